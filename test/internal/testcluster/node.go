package testcluster

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

// Node is one server and its folder. Start reads the exported fields, so a
// test may change them while the node is down.
type Node struct {
	ID, Dir  string
	Addr     string   // for clients
	PeerAddr string   // as the others dial it: the proxy's, if there is one
	HTTPAddr string   // for /healthz, /readyz and /metrics
	Args     []string // every flag that the fields above do not give
	Env      []string // more variables, as NAME=value
	Binary   string

	SentinelAddr string // "" if it has no Sentinel port
	ClusterAddr  string // "" if it has no cluster port

	cluster    *Cluster
	peerListen string // the port behind the proxy, if there is one
	logPath    string
	machine    *Machine

	mu     sync.Mutex
	proc   *process // the latest run
	paused bool
	waited bool // the test knows that the run has ended
	client *redis.Client
}

// Start runs the node and returns once its client port is open or it has
// exited. It does not wait for a quorum: see AwaitReady.
func (n *Node) Start() {
	t := n.cluster.t
	t.Helper()
	n.launch()
	if err := n.latest().awaitListening(n.Addr); err != nil {
		t.Fatalf("starting %s: %v", n.ID, err)
	}
}

func (n *Node) launch() {
	t := n.cluster.t
	t.Helper()
	if n.Running() {
		t.Fatalf("%s is already running", n.ID)
	}
	args := []string{"serve", "--id", n.ID, "--dir", n.Dir, "--listen", n.Addr, "--http-listen", n.HTTPAddr}
	if n.peerListen == "" {
		args = append(args, "--peer-listen", n.PeerAddr)
	} else {
		args = append(args, "--peer-listen", n.peerListen, "--peer-advertise", n.PeerAddr)
	}
	if n.ClusterAddr != "" {
		args = append(args, "--cluster-listen", n.ClusterAddr)
	}
	if n.SentinelAddr != "" {
		args = append(args, "--sentinel-listen", n.SentinelAddr)
	}
	cmd := exec.Command(n.Binary, append(args, n.Args...)...)
	cmd.Env = slices.Concat(environment(), []string{n.machine.variable()}, n.Env)
	proc, err := spawn(cmd, n.logPath)
	if err != nil {
		t.Fatalf("starting %s: %v", n.ID, err)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.proc, n.paused, n.waited = proc, false, false
	// A fresh client has no dead connections in its pool.
	n.client = nil
}

// BehindProxy moves the node's peer port, from its next start, to the address
// that it returns. The caller must relay PeerAddr to it.
func (n *Node) BehindProxy() string {
	n.peerListen = FreeAddr(n.cluster.t)
	return n.peerListen
}

// environment keeps the user's own Hashkeep settings away from test servers.
func environment() []string {
	env := slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "HASHKEEP_") && !strings.HasPrefix(v, "HASHKEEP_LOG_STORE=")
	})
	// A test or a benchmark that has picked a follower counts on its staying one.
	return append(env, "GORACE=atexit_sleep_ms=0", "HASHKEEP_LEADER_MOVE_AFTER=0s")
}

func (n *Node) latest() *process {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.proc
}

// Running reports whether the process exists, paused or not.
func (n *Node) Running() bool {
	p := n.latest()
	return p != nil && p.running()
}

// Active reports whether the process exists and is not paused.
func (n *Node) Active() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.proc != nil && n.proc.running() && !n.paused
}

// Pid returns the process ID of the latest run.
func (n *Node) Pid() int { return n.latest().cmd.Process.Pid }

// Signal sends sig, if the node runs, and does not wait.
func (n *Node) Signal(sig syscall.Signal) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.proc != nil {
		n.proc.signal(sig)
	}
	if sig == syscall.SIGSTOP || sig == syscall.SIGCONT {
		n.paused = sig == syscall.SIGSTOP
	}
}

// Kill is kill -9. It returns when the process is gone.
func (n *Node) Kill() {
	n.cluster.t.Helper()
	if n.Running() {
		n.Signal(syscall.SIGKILL)
		n.Wait()
	}
}

// Terminate sends SIGTERM, waits, and returns the exit code.
func (n *Node) Terminate() int {
	n.cluster.t.Helper()
	n.Signal(syscall.SIGTERM)
	return n.Wait()
}

// Pause sends SIGSTOP.
func (n *Node) Pause() { n.Signal(syscall.SIGSTOP) }

// Resume sends SIGCONT.
func (n *Node) Resume() { n.Signal(syscall.SIGCONT) }

// Wait returns the exit code of the latest run, or -1 if a signal ended it.
func (n *Node) Wait() int {
	t := n.cluster.t
	t.Helper()
	p := n.latest()
	if p == nil {
		t.Fatalf("%s was never started", n.ID)
		return 0
	}
	if err := p.wait(); err != nil {
		t.Fatalf("waiting for %s to exit: %v", n.ID, err)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.waited = true
	return p.cmd.ProcessState.ExitCode()
}

// failedUnseen reports whether the node has exited with an error that the test
// did not wait for.
func (n *Node) failedUnseen() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.proc != nil && !n.proc.running() && !n.waited && n.proc.cmd.ProcessState.ExitCode() > 0
}

// Wipe kills the node and deletes its folder.
func (n *Node) Wipe() {
	t := n.cluster.t
	t.Helper()
	n.Kill()
	if err := os.RemoveAll(n.Dir); err != nil {
		t.Fatalf("wiping %s: %v", n.ID, err)
	}
}

// Log returns the output of all the node's runs so far.
func (n *Node) Log() string {
	text, _ := os.ReadFile(n.logPath) // missing until the first start
	return string(text)
}

// Client returns a client of the node's current run, which never retries.
// Calls share it, and the cluster closes it.
func (n *Node) Client() *redis.Client {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.client == nil {
		n.client = n.NewClient()
	}
	return n.client
}

// NewClient is like Client, with connections of its own.
func (n *Node) NewClient() *redis.Client {
	c := n.cluster
	client := redis.NewClient(&redis.Options{
		Addr: n.Addr, Password: c.options.Password, TLSConfig: c.options.TLS,
		MaxRetries: -1, DialerRetries: 1, PoolSize: 64,
		ReadTimeout: Patience, WriteTimeout: Patience, ContextTimeoutEnabled: true,
		// Left on, it makes the connections from Client.Conn race inside go-redis.
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	})
	c.mu.Lock()
	defer c.mu.Unlock()
	c.clients = append(c.clients, client)
	return client
}

// Info returns the fields of all INFO's sections.
func (n *Node) Info() map[string]string {
	t := n.cluster.t
	t.Helper()
	fields, err := n.TryInfo("everything")
	if err != nil {
		t.Fatalf("INFO at %s: %v", n.ID, err)
	}
	return fields
}

// Number returns a numeric field of INFO.
func (n *Node) Number(field string) uint64 {
	t := n.cluster.t
	t.Helper()
	value, err := strconv.ParseUint(n.Info()[field], 10, 64)
	if err != nil {
		t.Fatalf("%s in INFO at %s: %v", field, n.ID, err)
	}
	return value
}

// TryInfo returns the fields of one section of INFO.
func (n *Node) TryInfo(section string) (map[string]string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	text, err := n.Client().Info(ctx, section).Result()
	fields := map[string]string{}
	for line := range strings.Lines(text) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), ":"); ok {
			fields[name] = value
		}
	}
	return fields, err
}

// Digest returns the reply to RAFT DIGEST as "index hash".
func (n *Node) Digest() (string, error) {
	reply, err := n.Client().Do(context.Background(), "RAFT", "DIGEST").Slice()
	if err != nil {
		return "", err
	}
	if len(reply) != 2 {
		return "", fmt.Errorf("RAFT DIGEST answered %v", reply)
	}
	return fmt.Sprintf("%v %v", reply[0], reply[1]), nil
}

const probeTimeout = 10 * time.Second

var prober = &http.Client{Timeout: probeTimeout, Transport: &http.Transport{DisableKeepAlives: true}}

// Ready returns nil if the node can serve a linearizable read.
func (n *Node) Ready() error {
	reply, err := prober.Get("http://" + n.HTTPAddr + "/readyz")
	if err != nil {
		return err
	}
	_ = reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return fmt.Errorf("/readyz at %s: %s", n.ID, reply.Status)
	}
	return nil
}
