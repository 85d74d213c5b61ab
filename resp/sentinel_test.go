package resp

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
	"hashkeep/test/raw"
)

// memoryGuide knows three members, of which n3 is down.
type memoryGuide struct {
	named  atomic.Pointer[string]
	killed atomic.Bool  // n1 answers no more
	calls  atomic.Int64 // of Alive
}

func (g *memoryGuide) Alive(id string) bool {
	defer g.calls.Add(1)
	return id != "n1" || !g.killed.Load()
}

func (g *memoryGuide) name(id string) { g.named.Store(&id) }

func (g *memoryGuide) Unreached() []string { return []string{"n3"} }

func (g *memoryGuide) Directory() admin.Directory {
	return admin.Directory{Named: *g.named.Load(), Epoch: 4, Nodes: []admin.Contact{
		{ID: "n1", Client: "a:1", Sentinel: "a:21"}, {ID: "n2", Client: "[::1]:2", Sentinel: "b:22"}, {ID: "n3", Client: "c:3", Sentinel: "c:23"},
	}}
}

// startSentinel runs both ports of a node at level 2, which names itself.
func startSentinel(t *testing.T, cfg Config, requestTimeout time.Duration) (clients, port *fixture, guide *memoryGuide) {
	t.Helper()
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	guide = new(memoryGuide)
	guide.name("n1")
	clients = start(t, cfg, func(f *fixture) {
		server := f.Sentinel(SentinelConfig{Name: "orders", Guide: guide, RequestTimeout: requestTimeout})
		port = &fixture{Server: server, t: t, node: f.node, ln: ln}
	})
	served := make(chan error, 1)
	go func() { served <- port.Serve(ln) }()
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		if err := errors.Join(port.Shutdown(ctx), <-served); err != nil {
			t.Error(err)
		}
	})
	if err := clients.node.raiseLevel(); err != nil {
		t.Fatal(err)
	}
	return clients, port, guide
}

const askAddr = "SENTINEL get-master-addr-by-name orders"

func TestSentinelAnswers(t *testing.T) {
	clients, port, _ := startSentinel(t, Config{}, patience)
	c := port.dial()
	record := "[name orders ip a port 1 runid " + publicID("", "n1") +
		" flags master role-reported master config-epoch 4 num-slaves 0 num-other-sentinels 2 quorum 1]"
	c.do(askAddr+"; SENTINEL MASTER orders; SENTINEL MASTERS", "*[a 1]", "*"+record, "*[*"+record+"]")
	c.do("SENTINEL REPLICAS orders; SENTINEL SLAVES orders; SENTINEL CKQUORUM orders; ROLE", "*[]", "*[]", "+OK …", "*[sentinel *[orders]]")
	c.do("SENTINEL MASTER other; SENTINEL MASTER; SENTINEL NOTHING", "-ERR No such master with that name", "-ERR wrong number …", "-ERR unknown subcommand …")
	c.send("SENTINEL GET-MASTER-ADDR-BY-NAME other")
	if reply, err := c.Receive(); err != nil || !reply.Null() {
		t.Errorf("another name: got %v, %v", reply, err)
	}
	contains(t, c.ask("SENTINEL SENTINELS orders"), "ip b port 22 runid "+publicID("", "n2")+" flags sentinel]", "flags s_down,sentinel]")
	contains(t, c.ask("INFO"), "redis_mode:sentinel", "master0:name=orders,status=ok,address=a:1,slaves=0,sentinels=3")
	contains(t, c.ask("HELLO 3"), "mode sentinel")
	c.do("CLIENT TRACKING ON OPTIN; SENTINEL MASTER orders", "+OK", "%"+record)
	clients.dial().do("SENTINEL MASTERS; ROLE", "-ERR unknown command …", "*[master …")
}

func TestSentinelPortShowsAndChangesNothing(t *testing.T) {
	clients, port, _ := startSentinel(t, Config{}, patience)
	c := port.dial()
	for _, e := range clients.table.top {
		if port.table.find([]byte(e.Name)) == nil {
			c.do(e.Name+" k v", "-ERR unknown command '"+e.Name+"' on the Sentinel port, which is read-only…")
		}
	}
	for _, e := range port.table.all {
		if e.mode == data {
			t.Errorf("the port has the data command %s", e.Name)
		}
	}
	c.do("CLIENT LIST; CLIENT KILL ID 1", "-ERR unknown subcommand …", "-ERR unknown subcommand …")
	for _, change := range []string{"FAILOVER orders", "SET orders quorum 1", "MONITOR x a 1 2", "REMOVE orders", "RESET *", "FLUSHCONFIG"} {
		contains(t, c.ask("SENTINEL "+change), "-ERR SENTINEL ", "read-only")
	}
	c.do("PSUBSCRIBE *", "*[psubscribe * :1]")
	clients.dial().do("PUBLISH +switch-master news", ":0")
	c.do("PING", "*[pong ]")
}

func TestSentinelAnnouncesEachChangeOnce(t *testing.T) {
	_, port, guide := startSentinel(t, Config{}, patience)
	c := port.dial()
	c.do("HELLO 3; "+askAddr+"; PSUBSCRIBE *", "%[…", "*[a 1]", ">[psubscribe * :1]")
	guide.name("n2")
	c.expect(">[pmessage * +sdown master orders a 1]", ">[pmessage * +switch-master orders a 1 ::1 2]")
	c.do(askAddr, "*[::1 2]")
	c.do("PING", "+PONG")
}

func TestSentinelPasswordAndTLS(t *testing.T) {
	server, trust := certificates(t)
	clients, port, _ := startSentinel(t, Config{Password: "secret", TLS: server, MaxInlineBytes: 1024}, patience)
	secure := func(f *fixture) *client { return f.wrap(tls.Client(f.dial().Conn, trust)) }
	secure(clients).do("GET k", "-NOAUTH …")
	c := secure(port)
	c.do(askAddr+"; AUTH wrong; HELLO 2 AUTH default wrong", "*[a 1]", "-WRONGPASS …", "-WRONGPASS …")
	c.do("AUTH secret; HELLO 2 AUTH default secret; RESET; "+askAddr, "+OK", "*[server …", "+RESET", "*[a 1]")
	c.write(raw.Encode("ECHO", strings.Repeat("x", 2048)))
	c.expect("-ERR …")
}

func TestSentinelPortCountsItsOwnClients(t *testing.T) {
	clients, port, _ := startSentinel(t, Config{MaxClients: 1}, patience)
	port.dial().do("PING", "+PONG")
	port.dial().expect("-" + errFull)
	clients.dial().do("PING", "+PONG")
}

func TestSentinelOutlastsAnElection(t *testing.T) {
	clients, port, guide := startSentinel(t, Config{}, patience)
	c := port.dial()
	clients.node.leaderless.Store(true)
	c.send(askAddr)
	port.dial().do("INFO sentinel", "# Sentinel\r\nsentinel_masters:0\r\n")
	guide.name("n3")
	clients.node.leaderless.Store(false)
	c.expect("*[c 3]")
}

func TestCutOffNodeSendsClientsAway(t *testing.T) {
	clients, port, _ := startSentinel(t, Config{}, time.Millisecond)
	writer, queued, reader, watcher := clients.dial(), clients.dial(), clients.dial(), port.dial()
	reader.do("SET k v; READONLY", "+OK", "+OK")
	queued.do("MULTI; DEL k", "+OK", "+QUEUED")
	watcher.do("SUBSCRIBE +switch-master", "*[subscribe +switch-master :1]")

	clients.node.failWith(batch.ErrNoQuorum)
	clients.node.leaderless.Store(true)
	watcher.expectClosed()
	for c, request := range map[*client]string{writer: "DEL k", queued: "EXEC"} {
		c.do(request, "-CLUSTERDOWN …")
		c.expectClosed()
	}
	asker, asked := port.dial(), time.Now()
	asker.send(askAddr)
	if asker.expectClosed(); time.Since(asked) < hangUpPause {
		t.Error("the port hung up before a client could have begun to read")
	}
	reader.do("DEL k", "-CLUSTERDOWN …")
	reader.do("GET k", "v")

	clients.node.failWith(nil)
	clients.node.leaderless.Store(false)
	clients.dial().do("GET k", "v")
	port.dial().do(askAddr, "*[a 1]")
}

func TestAPortThatCannotAnswerFailsEveryHandshake(t *testing.T) {
	for name, failure := range map[string]error{"no quorum": batch.ErrNoQuorum, "loading": batch.ErrLoading} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			clients, port, _ := startSentinel(t, Config{Password: "secret"}, time.Millisecond)
			clients.node.failWith(failure)
			for _, greeting := range []string{"HELLO 3", "HELLO 2 AUTH default secret", "PING", "AUTH secret"} {
				c := port.dial()
				c.send(greeting + "; CLIENT SETNAME app")
				c.expectClosed()
			}
			port.dial().do("ROLE", "*[sentinel …")
			clients.dial().do("AUTH secret; PING", "+OK", "+PONG")
			clients.node.failWith(nil)
			port.dial().do("PING; AUTH secret; HELLO 3", "+PONG", "+OK", "%[…")
		})
	}
}

func TestADeadNodeIsNeverNamed(t *testing.T) {
	for question, want := range map[string]string{
		askAddr: "*[::1 2]", "SENTINEL MASTER orders": "*[name orders ip ::1 …", "SENTINEL MASTERS": "*[*[name orders ip ::1 …",
	} {
		_, port, guide := startSentinel(t, Config{}, patience)
		c := port.dial()
		c.do(askAddr, "*[a 1]")
		guide.killed.Store(true)
		c.send(question)
		port.eventually("the port has looked for n1", func() bool { return guide.calls.Load() > 3 })
		guide.name("n2")
		c.expect(want)
	}
}

func TestAQuestionIsNotHeldForEver(t *testing.T) {
	_, port, guide := startSentinel(t, Config{}, time.Millisecond)
	guide.killed.Store(true)
	c := port.dial()
	c.send(askAddr)
	c.expectClosed()
}

func TestANodeWhoseDiskHasFailedSendsItsListenersAway(t *testing.T) {
	clients, _, _ := startSentinel(t, Config{}, time.Millisecond)
	subscriber, worker, reader := clients.dial(), clients.blockOn("BRPOP q 0"), clients.dial()
	subscriber.do("SUBSCRIBE news", "*[subscribe news :1]")
	clients.node.diskFull.Store(true)
	subscriber.expectClosed()
	worker.expect(down)
	worker.expectClosed()
	reader.do("EXISTS q", ":0")
	clients.node.diskFull.Store(false)
	reader.do("BRPOP q 0.001", "*-1")
}
