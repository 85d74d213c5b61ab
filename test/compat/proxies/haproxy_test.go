package proxies

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	redigo "github.com/gomodule/redigo/redis"
	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/load"
	"hashkeep/test/internal/manual"
	tc "hashkeep/test/internal/testcluster"
)

func TestHAProxy(t *testing.T) {
	t.Parallel()
	tc.Need(t, "haproxy")
	c := tc.Start(t, tc.Options{Proxied: true, Args: patient})
	addr := manual.StartHAProxy(t, c)[0]
	for _, step := range []struct {
		name string
		run  func(*testing.T, *tc.Cluster, string)
	}{
		{"a blocked client that leaves takes no job", leaveBlocked},
		{"a kill closes only the connections of that node", killLeader},
		{"a rolling restart loses no write", restartInTurn},
		{"a node that is cut off loses its connections", cutOff},
	} {
		if !t.Run(step.name, func(t *testing.T) { step.run(t, c, addr) }) {
			return
		}
	}
}

// reach returns a connection through the proxy to one node.
func reach(t *testing.T, addr string, n *tc.Node) (conn redigo.Conn) {
	t.Helper()
	tc.Eventually(t, tc.Patience, "a connection to "+n.ID, func() (err error) {
		if conn, err = dial(addr); err != nil {
			return err
		}
		// The misses stay open too, or the balancer would make the same choice again.
		opened := conn
		t.Cleanup(func() { _ = opened.Close() })
		info, err := redigo.String(conn.Do("INFO", "server"))
		if err == nil && !strings.Contains(info, "tcp_port:"+port(n.Addr)+"\r") {
			return errors.New("it reached another node")
		}
		return err
	})
	return conn
}

func block(t *testing.T, addr string, n *tc.Node) redigo.Conn {
	t.Helper()
	conn := reach(t, addr, n)
	must(t, errors.Join(conn.Send("BLPOP", "jobs:"+n.ID, 0), conn.Flush()))
	awaitBlocked(t, n, 1)
	return conn
}

func awaitBlocked(t *testing.T, n *tc.Node, want uint64) {
	t.Helper()
	tc.Eventually(t, tc.Patience, "blocked clients at "+n.ID, func() error {
		if got := n.Number("blocked_clients"); got != want {
			return fmt.Errorf("got %d, want %d", got, want)
		}
		return nil
	})
}

func subscribe(t *testing.T, addr string, n *tc.Node) redigo.Conn {
	t.Helper()
	conn := reach(t, addr, n)
	_, err := conn.Do("SUBSCRIBE", "news")
	must(t, err)
	return conn
}

func expectPush(t *testing.T, conn redigo.Conn, want string) {
	t.Helper()
	if got, err := redigo.Strings(conn.Receive()); strings.Join(got, " ") != want {
		t.Fatalf("got %q, %v; want %q", got, err, want)
	}
}

func expectClosed(t *testing.T, conns ...redigo.Conn) {
	t.Helper()
	for i, conn := range conns {
		if reply, err := conn.Receive(); conn.Err() == nil || errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("connection %d is still open: %v, %v", i, reply, err)
		}
	}
}

// expectServed requires new connections to work at the first try.
func expectServed(t *testing.T, addr string) {
	t.Helper()
	for range 6 {
		_, err := ask(addr, "INCR", "served")
		must(t, err)
	}
}

func leaveBlocked(t *testing.T, c *tc.Cluster, addr string) {
	n := c.Nodes[0]
	must(t, block(t, addr, n).Close())
	awaitBlocked(t, n, 0)
}

func killLeader(t *testing.T, c *tc.Cluster, addr string) {
	type waiters struct{ blocked, subscribed redigo.Conn }
	at := map[*tc.Node]waiters{}
	for _, n := range c.Nodes {
		at[n] = waiters{block(t, addr, n), subscribe(t, addr, n)}
	}
	victim := c.Leader()
	victim.Kill()
	expectServed(t, addr)
	expectClosed(t, at[victim].blocked, at[victim].subscribed)

	_, err := ask(addr, "PUBLISH", "news", "alive")
	must(t, err)
	for _, n := range c.Active() {
		_, err := ask(addr, "LPUSH", "jobs:"+n.ID, "job")
		must(t, err)
		expectPush(t, at[n].blocked, "jobs:"+n.ID+" job")
		expectPush(t, at[n].subscribed, "message news alive")
	}
	victim.Start()
	c.AwaitReady()
}

func restartInTurn(t *testing.T, c *tc.Cluster, addr string) {
	client := redis.NewClient(&redis.Options{Addr: addr, MaxRetries: -1, ReadTimeout: tc.Patience})
	defer client.Close()
	writes := load.New("counters")
	defer writes.Stop()
	writes.Add(client, 6)
	for _, n := range c.Nodes {
		must(t, writes.AwaitProgress())
		if code := n.Terminate(); code != 0 {
			t.Fatalf("%s exited with %d", n.ID, code)
		}
		expectServed(t, addr)
		must(t, writes.AwaitProgress())
		n.Start()
		c.AwaitReady()
		reach(t, addr, n)
	}
	result, err := writes.Audit(client)
	must(t, err)
	t.Logf("%+v", result)
	if result.Lost+result.Doubled > 0 {
		t.Fatal("writes were lost or doubled")
	}
}

func cutOff(t *testing.T, c *tc.Cluster, addr string) {
	victim := c.Leader()
	// A node has no reason of its own to close an idle connection.
	idle, blocked, subscribed := reach(t, addr, victim), block(t, addr, victim), subscribe(t, addr, victim)
	spared := subscribe(t, addr, c.Active(victim)[0])
	c.Net.Isolate(victim.ID, tc.Lose)
	expectClosed(t, idle, blocked, subscribed)
	expectServed(t, addr)
	_, err := ask(addr, "PUBLISH", "news", "alive")
	must(t, err)
	expectPush(t, spared, "message news alive")
	c.Net.Heal()
	reach(t, addr, victim)
}
