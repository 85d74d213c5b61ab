package resp

import (
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
)

// shardGuide gives the members of a memoryGuide cluster ports.
type shardGuide struct {
	memoryGuide
	n2Killed atomic.Bool
}

func (g *shardGuide) Alive(id string) bool {
	return g.memoryGuide.Alive(id) && (id != "n2" || !g.n2Killed.Load())
}

func (g *shardGuide) Directory() admin.Directory {
	d := g.memoryGuide.Directory()
	for i, addr := range []string{"a:11", "[::1]:12", "c:13"} {
		d.Nodes[i].Cluster = addr
	}
	return d
}

// startClusterPort runs both listeners of the node n1.
func startClusterPort(t *testing.T, cfg Config, named string) (clients, at *fixture, port *ClusterPort, guide *shardGuide) {
	t.Helper()
	t.Parallel()
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	guide = new(shardGuide)
	guide.name(named)
	served := make(chan error, 1)
	t.Cleanup(func() { // after the server's Shutdown
		if err := <-served; err != nil {
			t.Error(err)
		}
	})
	clients = start(t, cfg, func(f *fixture) {
		port = f.ClusterPort(ClusterPortConfig{Addr: "a:11", Guide: guide, RequestTimeout: patience})
	})
	go func() { served <- port.Serve(ln) }()
	if err := clients.node.raiseLevel(); err != nil {
		t.Fatal(err)
	}
	return clients, &fixture{Server: clients.Server, t: t, node: clients.node, ln: ln}, port, guide
}

var withIDs = strings.NewReplacer("N1", publicID("", "n1"), "N2", publicID("", "n2"), "N3", publicID("", "n3")).Replace

func TestClusterPortShowsOneShard(t *testing.T) {
	clients, at, _, _ := startClusterPort(t, Config{Password: "p"}, "n1")
	c := at.dial()
	c.do("CLUSTER SLOTS; AUTH p", "-NOAUTH …", "+OK")
	c.do("CLUSTER SLOTS", withIDs("*[*[:0 :16383 *[a :11 N1 *[]] *[::1 :12 N2 *[]]]]"))
	replicas := []string{withIDs("N2 ::1:12@0 slave N1 0 0 4 connected"), withIDs("N3 c:13@0 slave,fail N1 0 0 4 disconnected")}
	c.do("CLUSTER NODES", withIDs("N1 a:11@0 myself,master - 0 0 4 connected 0-16383\n")+strings.Join(replicas, "\n")+"\n")
	c.do(withIDs("CLUSTER REPLICAS N1; CLUSTER SLAVES N2; CLUSTER REPLICAS x; CLUSTER MYID"),
		"*["+strings.Join(replicas, " ")+"]", "-ERR The specified node is not a master", "-ERR Unknown node x", withIDs("N1"))
	contains(t, c.ask("CLUSTER SHARDS"), "slots *[:0 :16383]",
		withIDs("*[id N1 port :11 ip a endpoint a role master replication-offset :0 health online]"), "role replica replication-offset :0 health fail")
	contains(t, c.ask("CLUSTER INFO"), "cluster_state:ok", "cluster_slots_ok:16384", "cluster_known_nodes:3", "cluster_size:1")
	c.do("CLUSTER KEYSLOT a{foo}; ASKING; CLUSTER FAILOVER; CLUSTER MEET a 1", ":12182", "+OK", "-ERR CLUSTER FAILOVER is refused…", "-ERR CLUSTER MEET is refused…")
	c.do("SELECT 3; MSET a 1 b 2; CONFIG GET cluster-enabled", "+OK", "+OK", "*[cluster-enabled yes]")
	contains(t, c.ask("INFO"), "redis_mode:cluster", "cluster_enabled:1")
	contains(t, c.ask("HELLO 3"), "mode cluster")

	c = clients.dial()
	const disabled = "-ERR This instance has cluster support disabled"
	c.do("AUTH p; SELECT 3; GET b; CLUSTER SLOTS; ASKING", "+OK", "+OK", "2", disabled, disabled)
	contains(t, c.ask("INFO"), "redis_mode:standalone", "cluster_enabled:0", "connected_clients:2")
}

func TestClusterPortShowsNoDeadMaster(t *testing.T) {
	_, at, _, guide := startClusterPort(t, Config{}, "n1")
	guide.killed.Store(true)
	c := at.dial()
	c.send("CLUSTER SLOTS")
	c.expectClosed()

	c, before := at.dial(), guide.calls.Load()
	c.send("CLUSTER SLOTS")
	at.eventually("a look at the master", func() bool { return guide.calls.Load() > before })
	guide.name("n2")
	c.expect(withIDs("*[*[:0 :16383 *[::1 :12 N2 *[]] *[a :11 N1 *[]]]]")) // a node always lists itself
}

func TestFormerMasterIsListedWhileItLives(t *testing.T) {
	_, at, port, guide := startClusterPort(t, Config{}, "n2")
	port.review()
	guide.name("n1")
	at.eventually("n2 is a replica", func() bool { return len(port.review().nodes) == 3 })
	guide.name("n2")
	port.review()
	guide.n2Killed.Store(true)
	guide.name("n1")
	at.dial().do("CLUSTER SLOTS", withIDs("*[*[:0 :16383 *[a :11 N1 *[]]]]"))
}

func TestReadOnlyIsIgnoredAtTheMaster(t *testing.T) {
	_, at, port, guide := startClusterPort(t, Config{}, "n2")
	early := at.dial()
	early.do("READONLY; GET k", "+OK", "$-1")
	if n := at.node.reads.Load(); n != 0 {
		t.Errorf("a replica made %d linearizable reads", n)
	}
	guide.name("n1")
	port.review()
	early.do("GET k", "$-1")
	late := at.dial()
	late.do("READONLY", "+OK")
	guide.name("n2") // the client may not know
	port.review()
	late.do("GET k", "$-1")
	if n := at.node.reads.Load(); n != 2 {
		t.Errorf("%d of 2 reads were linearizable", n)
	}
}

func TestRetiringNodeRedirects(t *testing.T) {
	clients, at, port, guide := startClusterPort(t, Config{}, "n1")
	c, blocked, watching := at.dial(), at.dial(), at.dial()
	port.Retire() // it has no heir yet, and so does not wait
	c.do("SET foo 1", "+OK")
	watching.do("WATCH foo", "+OK")
	blocked.send("BLPOP {foo}.jobs 0")
	at.eventually("the wait", func() bool { n, _ := at.room.Size(); return n == 1 })

	guide.name("n2")
	const moved = "-MOVED 12182 ::1:12"
	blocked.expect(moved)
	c.do("GET foo; PUBLISH foo x; WATCH foo; EVAL return 0; DBSIZE", moved, moved, moved, "-MOVED 0 ::1:12", ":1")
	c.do("MULTI; INCR foo; EXEC", "+OK", moved, "-EXECABORT …")
	watching.do("MULTI; INCR foo; EXEC; GET foo", "+OK", "+QUEUED", "*[:2]", moved)
	clients.dial().do("GET foo", "2")
}

func TestClusterPortWithoutAQuorum(t *testing.T) {
	_, at, _, _ := startClusterPort(t, Config{}, "n1")
	at.node.leaderless.Store(true)
	at.node.failWith(batch.ErrNoQuorum)
	c := at.dial()
	c.do("GET k", "-CLUSTERDOWN …")
	contains(t, at.dial().ask("CLUSTER INFO"), "cluster_state:fail")
	c.expectClosed()
	for _, request := range []string{"CLUSTER NODES", "HELLO 3"} {
		c := at.dial()
		c.send(request)
		c.expectClosed()
	}
}
