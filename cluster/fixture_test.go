package cluster

import (
	"fmt"
	"log/slog"
	"net"
	"testing"
	"time"

	"hashkeep/fsm"
	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
)

const testWait = 30 * time.Second

// testCluster is nodes in this process, on real sockets and folders.
type testCluster struct {
	t     *testing.T
	nodes []*Node
}

func (c *testCluster) listen(addr string) net.Listener {
	c.t.Helper()
	ln, err := net.Listen("tcp", addr)
	if err != nil {
		c.t.Fatal(err)
	}
	c.t.Cleanup(func() { _ = ln.Close() })
	return ln
}

// join starts a further node, which the caller must wait for.
func (c *testCluster) join(id string) *Node {
	return c.open(Config{ID: id, Dir: c.t.TempDir(), Listener: c.listen("127.0.0.1:0"), Join: c.nodes[0].cfg.Advertise})
}

// spareAddr returns an address at which nothing answers.
func (c *testCluster) spareAddr() string { return c.listen("127.0.0.1:0").Addr().String() }

func startCluster(t *testing.T, size int, adjust ...func(*Config)) *testCluster {
	t.Helper()
	c := &testCluster{t: t}
	var peers []admin.Peer
	var listeners []net.Listener
	for i := range size {
		listeners = append(listeners, c.listen("127.0.0.1:0"))
		peers = append(peers, admin.Peer{ID: fmt.Sprint("n", i+1), Addr: listeners[i].Addr().String()})
	}
	for i, p := range peers {
		cfg := Config{ID: p.ID, Dir: t.TempDir(), Listener: listeners[i], Peers: peers}
		for _, change := range adjust {
			change(&cfg)
		}
		c.nodes = append(c.nodes, c.open(cfg))
	}
	for _, n := range c.nodes {
		c.eventually(n.cfg.ID+" is ready", func() bool { return n.Ready() == nil })
	}
	return c
}

func (c *testCluster) open(cfg Config) *Node {
	c.t.Helper()
	// Long enough that a busy machine causes no election.
	cfg.HeartbeatTimeout, cfg.RequestTimeout, cfg.Logger = time.Second, 10*time.Second, slog.New(slog.DiscardHandler)
	n, err := Open(cfg, fsm.New())
	if err != nil {
		c.t.Fatal(err)
	}
	c.t.Cleanup(func() {
		if err := n.Close(); err != nil {
			c.t.Error(err)
		}
	})
	return n
}

func (c *testCluster) eventually(what string, check func() bool) {
	c.t.Helper()
	for deadline := time.Now().Add(testWait); !check(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			c.t.Fatalf("never: %s", what)
		}
	}
}

func (c *testCluster) leader() (leader *Node) {
	c.t.Helper()
	c.eventually("a leader", func() bool {
		for _, n := range c.nodes {
			if r := n.router.current().leadership; r != nil && r.Lease.Ready() && n.raft.LeadsIn(r.Term) {
				leader = n
			}
		}
		return leader != nil
	})
	return leader
}

func (c *testCluster) follower() *Node {
	if c.nodes[0] != c.leader() {
		return c.nodes[0]
	}
	return c.nodes[1]
}

func request(args ...string) batch.Request {
	var op batch.Op
	for _, arg := range args {
		op.Args = append(op.Args, []byte(arg))
	}
	return batch.Request{MaxReply: 1 << 30, Ops: op.Append(nil)}
}

func (c *testCluster) mustWrite(n *Node, args ...string) string {
	c.t.Helper()
	reply, err := n.Write(request(args...))
	if err != nil {
		c.t.Fatal(err)
	}
	return string(reply.RESP)
}

func (c *testCluster) mustRead(n *Node, args ...string) string {
	c.t.Helper()
	reply, err := n.Read(nil, request(args...))
	if err != nil {
		c.t.Fatal(err)
	}
	return string(reply.RESP)
}
