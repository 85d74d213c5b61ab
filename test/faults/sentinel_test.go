package faults

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

// line is a bare connection, which shows what a library would hide: who hangs up, and when.
type line struct {
	*raw.Conn
	t *testing.T
}

// call connects to addr and sends a request, whose reply it leaves unread.
func call(t *testing.T, addr string, request ...string) line {
	t.Helper()
	conn, err := raw.Dial(addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return line{conn, t}.say(request...)
}

func (l line) say(request ...string) line {
	l.t.Helper()
	if _, err := io.WriteString(l, raw.Encode(request...)); err != nil {
		l.t.Fatal(err)
	}
	return l
}

func (l line) next() (raw.Reply, error) {
	if err := l.SetReadDeadline(time.Now().Add(testcluster.Patience)); err != nil {
		return raw.Reply{}, err
	}
	return l.Receive()
}

// hears reads a reply, whose words must begin with want.
func (l line) hears(want string) line {
	l.t.Helper()
	reply, err := l.next()
	words := []string{reply.Text}
	if len(reply.Elements) > 0 {
		words = nil
	}
	for _, element := range reply.Elements {
		words = append(words, element.Text)
	}
	if got := strings.Join(words, " "); err != nil || !strings.HasPrefix(got, want) {
		l.t.Fatalf("got %q, %v; want %q", got, err, want)
	}
	return l
}

func (l line) isHungUpOn() {
	l.t.Helper()
	if reply, err := l.next(); !errors.Is(err, io.EOF) {
		l.t.Fatalf("got %v, %v; want the end of the connection", reply, err)
	}
}

func watchSwitches(t *testing.T, n *testcluster.Node) line {
	t.Helper()
	return call(t, n.SentinelAddr, "SUBSCRIBE", "+switch-master").hears("subscribe +switch-master 1")
}

func switchMessage(from, to *testcluster.Node) string {
	return strings.ReplaceAll("message +switch-master mymaster "+from.Addr+" "+to.Addr, ":", " ")
}

func sentinelClient(t *testing.T, c *testcluster.Cluster) *redis.Client {
	client := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: testcluster.SentinelName, SentinelAddrs: c.SentinelAddrs()})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

// awaitServedBy waits until the client writes, through the node n.
func awaitServedBy(t *testing.T, client *redis.Client, n *testcluster.Node) {
	t.Helper()
	eventually(t, "the client at "+n.ID, func() error {
		if err := client.HSet(ctx, "served", "by", n.ID).Err(); err != nil {
			return err
		}
		if info, err := client.Info(ctx, "raft").Result(); !strings.Contains(info, "raft_id:"+n.ID+"\r") {
			return errors.Join(err, fmt.Errorf("INFO says %q", info))
		}
		return nil
	})
}

func TestAKilledNamedNodeIsReplaced(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Sentinel: true, Args: steady})
	client := sentinelClient(t, c)
	for _, leads := range []bool{true, false} {
		victim := c.Named()
		others := c.Active(victim)
		if leads {
			lead(t, c, victim)
		} else {
			lead(t, c, others[0])
		}
		awaitServedBy(t, client, victim)
		watchers := []line{watchSwitches(t, others[0]), watchSwitches(t, others[1])}

		victim.Kill()
		successor := c.Named()
		awaitServedBy(t, client, successor)
		for _, w := range watchers {
			w.hears(switchMessage(victim, successor))
		}

		victim.Start()
		c.AwaitReady()
		if named := c.Named(); named != successor {
			t.Fatalf("the return of %s moved clients from %s to %s", victim.ID, successor.ID, named.ID)
		}
	}
}

// The only message that the subscriber ever gets is the one for the stop, and it gets that from the stopping node.
func TestOnlyTheNamedNodesStopMovesClients(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Sentinel: true, Args: steady})
	for _, leads := range []bool{true, false} {
		named := c.Named()
		others, watcher := c.Active(named), watchSwitches(t, named)
		if leads {
			lead(t, c, others[0])
			others[0].Kill()
			c.Leader()
			others[0].Start()
			c.AwaitReady()
			expect(t, named.Client(), "OK", "FLUSHALL")
			lead(t, c, named)
		} else {
			lead(t, c, others[1])
			others[1].Terminate()
			others[1].Start()
			c.AwaitReady()
			lead(t, c, others[0])
		}
		if now := c.Named(); now != named {
			t.Fatalf("clients were moved from %s to %s", named.ID, now.ID)
		}

		client := call(t, named.Addr, "PING").hears("PONG")
		named.Signal(syscall.SIGTERM)
		client.isHungUpOn()
		addr, err := others[0].AskNamed()
		if err != nil || addr == named.Addr {
			t.Fatalf("once %s has closed its connections, clients are sent to %s, %v", named.ID, addr, err)
		}
		if code := named.Wait(); code != 0 {
			t.Fatalf("exit code %d", code)
		}
		watcher.hears(switchMessage(named, c.Named())).isHungUpOn()
		named.Start()
		c.AwaitReady()
	}
}

func TestACutOffNodeSendsItsClientsAway(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Sentinel: true, Proxied: true})
	client, named := sentinelClient(t, c), c.Named()
	awaitServedBy(t, client, named)
	reader := call(t, named.Addr, "HGET", "served", "by").hears(named.ID).say("READONLY").hears("OK")
	idle := call(t, named.Addr, "PING").hears("PONG")
	watcher := watchSwitches(t, named)
	subscriber := call(t, named.Addr, "SUBSCRIBE", "news").hears("subscribe news 1")
	worker := call(t, named.Addr, "BLPOP", "jobs", "0")

	c.Net.Isolate(named.ID, testcluster.Lose)
	successor := c.Named(named)
	awaitServedBy(t, client, successor)
	call(t, named.SentinelAddr, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", "mymaster").isHungUpOn()
	call(t, named.SentinelAddr, "HELLO", "3").isHungUpOn()
	call(t, named.SentinelAddr, "PING").isHungUpOn()
	watcher.isHungUpOn()
	subscriber.isHungUpOn()
	worker.hears("CLUSTERDOWN").isHungUpOn()
	idle.say("PING").hears("PONG").say("HSET", "lost", "f", "v").hears("CLUSTERDOWN").isHungUpOn()
	if reply, err := reader.say("SET", "k", "v").next(); !reply.HasCode("CLUSTERDOWN", "TIMEOUT") {
		t.Fatalf("a write without a quorum got %v, %v", reply, err)
	}
	reader.say("HGET", "served", "by").hears(named.ID)

	c.Net.Heal()
	c.AwaitReady()
	c.Named()
	call(t, named.Addr, "EXISTS", "lost").hears("0").say("PING").hears("PONG")
}

func TestTheSentinelPortWaitsForTheLevel(t *testing.T) {
	t.Parallel()
	for _, holder := range []string{"flag", "released node"} {
		t.Run(holder, func(t *testing.T) {
			t.Parallel()
			c := testcluster.New(t, testcluster.Options{Sentinel: true, Args: patient})
			n1, n3 := c.Nodes[0], c.Nodes[2]
			args, port := n3.Args, n3.SentinelAddr
			if holder == "flag" {
				n3.Args = append(n3.Args, "--max-level", "1")
			} else {
				n3.Binary, n3.SentinelAddr = testcluster.FirstReleased(t), ""
			}
			c.StartAll()
			c.AwaitReady()
			for _, leader := range []*testcluster.Node{n1, n3} {
				lead(t, c, leader)
				call(t, n1.SentinelAddr, "SENTINEL", "MASTERS").hears("ERR 'sentinel' needs cluster level 2, and the cluster is at level 1")
			}
			if code := n1.Terminate(); code != 0 {
				t.Fatalf("exit code %d", code)
			}
			n1.Start()
			c.AwaitConverged()

			n3.Terminate()
			n3.Binary, n3.Args, n3.SentinelAddr = testcluster.Binary(), args, port
			n3.Start()
			awaitServedBy(t, sentinelClient(t, c), c.Named())
		})
	}
}

func TestClientsAreGivenTheAdvertisedAddresses(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, testcluster.Options{Nodes: 1, Sentinel: true, Password: "secret", Args: steady})
	n1 := c.Nodes[0]
	n1.Args = append(n1.Args, "--sentinel-name", "orders", "--advertise", "n1.example:6379", "--sentinel-advertise", "[::1]:26379")
	c.StartAll()
	c.AwaitReady()
	call(t, n1.SentinelAddr, "PING").hears("PONG")
	call(t, n1.SentinelAddr, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", "orders").hears("n1.example 6379")

	n2 := c.NewNode("n2", "--join", n1.Addr, "--sentinel-name", "orders")
	n2.Start()
	sentinel := redis.NewSentinelClient(&redis.Options{Addr: n2.SentinelAddr})
	defer sentinel.Close()
	eventually(t, "the list of Sentinel ports", func() error {
		others, err := sentinel.Sentinels(ctx, "orders").Result()
		if err == nil && (len(others) != 1 || net.JoinHostPort(others[0]["ip"], others[0]["port"]) != "[::1]:26379") {
			return fmt.Errorf("it is %v", others)
		}
		return err
	})
	if status, err := n2.Status(); err != nil || status.Named != "n1" || status.NamedAddr != "n1.example:6379" {
		t.Fatalf("the status is %+v, %v", status, err)
	}

	// A node that is removed is replaced like one that stops.
	lead(t, c, n2)
	watcher := watchSwitches(t, n2)
	expect(t, n2.Client(), "OK", "RAFT", "REMOVE", "n1")
	watcher.hears("message +switch-master orders n1.example 6379 " + strings.ReplaceAll(n2.Addr, ":", " "))
}
