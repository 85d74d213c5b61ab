package testcluster

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"hashkeep/internal/admin"
)

// LogStores lists the values of --log-store.
var LogStores = []string{"bolt", "wal"}

// Options describes a cluster. The zero value is three nodes with defaults.
type Options struct {
	Nodes       int         // founders; 0 means 3
	Args        []string    // more flags for every node
	Proxied     bool        // peers talk through Cluster.Net; not with --peer-secret
	Binary      string      // "" means Binary()
	Password    string      // given to the nodes and to their clients
	LogStore    string      // "" leaves it to HASHKEEP_LOG_STORE or the default
	TLS         *tls.Config // for the clients, if Args turns TLS on
	Sentinel    bool        // every node has a Sentinel port
	ClusterPort bool        // every node has a port for clients in cluster mode
}

// Cluster is a set of nodes that ends with the test.
type Cluster struct {
	Nodes []*Node  // the founders, then those from NewNode
	Net   *Network // nil unless Options.Proxied

	t       T
	options Options
	dir     string

	mu      sync.Mutex
	all     []*Node // Nodes, and any that a test took out of it
	clients []*redis.Client
}

// go-redis logs each failed dial, and here those are expected.
var silenceClients sync.Once

// Start runs the nodes n1 to nN and returns when they are ready for writes.
// When the test ends it kills them, fails the test on a data race or panic in
// a log, and shows the logs of a failed test.
func Start(t T, o Options) *Cluster {
	t.Helper()
	c := New(t, o)
	c.StartAll()
	c.AwaitReady()
	return c
}

// New is Start without starting the nodes.
func New(t T, o Options) *Cluster {
	t.Helper()
	silenceClients.Do(logging.Disable)
	if o.Nodes == 0 {
		o.Nodes = 3
	}
	if o.Binary == "" {
		o.Binary = Binary()
	}
	if o.Binary == "" {
		t.Fatalf("no binary: call testcluster.Main from TestMain")
	}
	c := &Cluster{t: t, options: o, dir: t.TempDir()}
	if o.Proxied {
		c.Net = newNetwork()
	}
	var peers []string
	for i := range o.Nodes {
		n := c.NewNode("n" + strconv.Itoa(i+1))
		peers = append(peers, n.ID+"="+n.PeerAddr)
	}
	for _, n := range c.Nodes {
		n.Args = append(n.Args, "--peers", strings.Join(peers, ","))
	}
	t.Cleanup(c.close)
	return c
}

// NewNode adds a node to Nodes that has the cluster's options and then args,
// but no --peers. It does not start it.
func (c *Cluster) NewNode(id string, args ...string) *Node {
	t := c.t
	t.Helper()
	name := id
	if slices.ContainsFunc(c.all, func(n *Node) bool { return n.ID == id }) {
		name = fmt.Sprintf("%s.%d", id, len(c.all))
	}
	n := &Node{
		ID: id, Dir: filepath.Join(c.dir, name), Binary: c.options.Binary,
		Addr: FreeAddr(t), PeerAddr: FreeAddr(t), HTTPAddr: FreeAddr(t),
		cluster: c, logPath: filepath.Join(c.dir, name+".log"),
	}
	n.machine = newMachine(n, filepath.Join(c.dir, name+".machine"))
	if c.options.ClusterPort {
		n.ClusterAddr = FreeAddr(t)
	}
	if c.options.Sentinel {
		n.SentinelAddr = FreeAddr(t)
	}
	if c.options.Password != "" {
		n.Args = append(n.Args, "--password", c.options.Password)
	}
	if c.options.LogStore != "" {
		n.Args = append(n.Args, "--log-store", c.options.LogStore)
	}
	n.Args = slices.Concat(n.Args, c.options.Args, args)
	if c.Net != nil {
		if err := c.Net.listen(id, n.PeerAddr, n.BehindProxy()); err != nil {
			t.Fatalf("proxy of %s: %v", id, err)
		}
	}
	c.Nodes, c.all = append(c.Nodes, n), append(c.all, n)
	return n
}

// StartAll starts, side by side, every node that is not running.
func (c *Cluster) StartAll() {
	c.t.Helper()
	for _, n := range c.Nodes {
		if !n.Running() {
			n.launch()
		}
	}
	for _, n := range c.Nodes {
		if err := n.latest().awaitListening(n.Addr); err != nil || !n.Running() {
			c.t.Fatalf("%s did not start:\n%s", n.ID, tail(n.Log()))
		}
	}
}

// KillAll is kill -9 of every node at the same moment.
func (c *Cluster) KillAll() {
	c.t.Helper()
	for _, n := range c.Nodes {
		n.Pause()
	}
	for _, n := range c.Nodes {
		n.Kill()
	}
}

// Active returns the nodes that run and are not paused, less those given.
func (c *Cluster) Active(except ...*Node) []*Node {
	return slices.DeleteFunc(slices.Clone(c.Nodes), func(n *Node) bool {
		return !n.Active() || slices.Contains(except, n)
	})
}

// FindLeader returns the one among nodes that claims to lead in the highest
// term that any of them knows.
func FindLeader(nodes []*Node) (*Node, error) {
	var leader *Node
	var highest uint64
	for _, n := range nodes {
		info, err := n.TryInfo("raft")
		if err != nil {
			continue
		}
		term, _ := strconv.ParseUint(info["raft_term"], 10, 64)
		if term > highest {
			leader, highest = nil, term
		}
		if term == highest && info["raft_role"] == admin.RoleLeader {
			leader = n
		}
	}
	if leader == nil {
		return nil, errors.New("no node leads")
	}
	return leader, nil
}

// Leader waits for a leader among the active nodes, less those given.
func (c *Cluster) Leader(except ...*Node) *Node {
	c.t.Helper()
	var leader *Node
	Eventually(c.t, Patience, "a leader", func() (err error) {
		leader, err = FindLeader(c.Active(except...))
		return err
	})
	return leader
}

// Follower returns an active node other than the leader.
func (c *Cluster) Follower() *Node {
	c.t.Helper()
	others := c.Active(c.Leader())
	if len(others) == 0 {
		c.t.Fatalf("no follower is running")
	}
	return others[0]
}

// Status returns the reply to RAFT STATUS.
func (n *Node) Status() (admin.Cluster, error) {
	var status admin.Cluster
	text, err := n.Client().Do(context.Background(), "RAFT", "STATUS").Text()
	if err != nil {
		return status, err
	}
	return status, json.Unmarshal([]byte(text), &status)
}

// expected is Active, but ends the test if a node is missing because it failed.
func (c *Cluster) expected() []*Node {
	c.t.Helper()
	nodes := c.Active()
	if i := slices.IndexFunc(c.Nodes, (*Node).failedUnseen); i >= 0 {
		c.t.Fatalf("%s exited with code %d", c.Nodes[i].ID, c.Nodes[i].Wait())
	}
	if len(nodes) == 0 {
		c.t.Fatalf("no node is running")
	}
	return nodes
}

// AwaitReady waits until every active node can serve a linearizable read. A
// node that has failed ends the test, unless the test has called its Wait.
func (c *Cluster) AwaitReady() {
	c.t.Helper()
	Eventually(c.t, Patience, "every node ready", func() error {
		for _, n := range c.expected() {
			if err := n.Ready(); err != nil {
				return err
			}
		}
		return nil
	})
}

// AwaitConverged waits until the active nodes have the same applied index and
// digest, which it returns. Writes must have stopped.
func (c *Cluster) AwaitConverged() string {
	c.t.Helper()
	c.AwaitReady()
	var first string
	Eventually(c.t, Patience, "equal digests", func() error {
		nodes := c.expected()
		for i, n := range nodes {
			digest, err := n.Digest()
			if err != nil {
				return fmt.Errorf("%s: %w", n.ID, err)
			}
			if i == 0 {
				first = digest
			} else if digest != first {
				return fmt.Errorf("%s has %s, %s has %s", nodes[0].ID, first, n.ID, digest)
			}
		}
		return nil
	})
	return first
}

// Logs returns the output of every node that the cluster ever had, by file name.
func (c *Cluster) Logs() map[string]string {
	logs := map[string]string{}
	for _, n := range c.all {
		logs[filepath.Base(n.logPath)] = n.Log()
	}
	return logs
}

var crash = regexp.MustCompile(`(?m)^(WARNING: DATA RACE|panic: |fatal error: )`)

// movedPeerRace is hashicorp/raft 1.7.3's own. It reads a follower's ID without its lock
// while it stores the follower's new address, and with that the same ID again.
var movedPeerRace = regexp.MustCompile(`WARNING: DATA RACE\n` + strings.Repeat(
	`\n?.* by goroutine \d+:\n +github.com/hashicorp/raft\.(?:updateLastAppended|\(\*Raft\)\.startStopReplication)\(\)\n(?:.+\n)+`, 2))

func (c *Cluster) close() {
	for _, n := range c.all {
		n.Pause() // so that no log tells of the others' end
	}
	for _, n := range c.all {
		if p := n.latest(); p != nil {
			if err := p.kill(); err != nil {
				c.t.Errorf("killing %s: %v", n.ID, err)
			}
		}
		log := movedPeerRace.ReplaceAllString(n.Log(), "")
		if at := crash.FindStringIndex(log); at != nil {
			c.t.Errorf("%s crashed or raced:\n%s", n.ID, log[at[0]:min(len(log), at[0]+shownLog)])
		}
	}
	c.mu.Lock()
	for _, client := range c.clients {
		_ = client.Close()
	}
	c.mu.Unlock()
	if c.Net != nil {
		c.Net.close()
	}
	if c.t.Failed() {
		for _, n := range c.all {
			c.t.Logf("log of %s:\n%s", n.ID, tail(n.Log()))
		}
	}
}

const shownLog = 6 << 10

func tail(log string) string {
	if len(log) <= shownLog {
		return log
	}
	return "..." + log[len(log)-shownLog:]
}
