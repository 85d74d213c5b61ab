package faults

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
)

func TestAWriteAtOneNodeIsReadAtEveryNode(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient, Proxied: true})
	// A read from a lagging follower's memory would be stale.
	c.Net.Add(testcluster.Fault{To: c.Follower().ID, Channel: "raft", Effect: testcluster.Delay, Latency: 10 * time.Millisecond})
	for i := range 45 {
		value := strconv.Itoa(i + 1)
		expect(t, c.Nodes[i%3].Client(), value, "HINCRBY", "h", "n", 1)
		for _, n := range c.Nodes {
			expect(t, n.Client(), value, "HGET", "h", "n")
		}
	}
}

func TestHashCommandsAtEveryNode(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient})
	for _, n := range c.Nodes {
		client := n.Client()
		expect(t, client, "2", "HSET", "h", "a", "1", "b", "two")
		expect(t, client, "OK", "HMSET", "h", "c", "0.1")
		expect(t, client, "0", "HSETNX", "h", "a", "9")
		expect(t, client, "6", "HINCRBY", "h", "a", 5)
		expect(t, client, "0.3", "HINCRBYFLOAT", "h", "c", "0.2")
		expect(t, client, "map[a:6 b:two c:0.3]", "HGETALL", "h")
		expect(t, client, "[6 <nil>]", "HMGET", "h", "a", "z")
		expect(t, client, "[0 [a b c]]", "HSCAN", "h", 0, "NOVALUES")
		expect(t, client, "WRONGTYPE Operation against a key holding the wrong kind of value", "GET", "h")
		expect(t, client, "3", "HDEL", "h", "a", "b", "c", "z")
		expect(t, client, "0", "DBSIZE")
	}
}

func TestReadOnlySeesItsOwnWrites(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient, Proxied: true})
	follower := c.Follower()
	// Replies to forwarded writes now arrive well before the entries do.
	c.Net.Add(testcluster.Fault{To: follower.ID, Channel: "raft", Effect: testcluster.Delay, Latency: 30 * time.Millisecond})
	conn := readOnly(t, follower)
	for i := range 15 {
		value := strconv.Itoa(i + 1)
		expect(t, conn, value, "HINCRBY", "h", "n", 1)
		expect(t, conn, value, "HGET", "h", "n")
	}
}

func TestLogsAreQuietWhenHealthy(t *testing.T) {
	c := testcluster.Start(t, testcluster.Options{Args: steady})
	writeEntries(t, c.Nodes[0], "first", 20)
	c.AwaitConverged()
	before := c.Logs()

	startCounters(t, c.Nodes...).expectExact(c.Nodes[0])
	expect(t, c.Nodes[0].Client(), "OK", "SET", "brief", "v", "PX", 1200)
	eventually(t, "an idle while", func() error { return answers(c.Nodes[1].Client(), "0", "EXISTS", "brief") })

	for name, log := range c.Logs() {
		if log != before[name] {
			t.Errorf("%s grew in a healthy cluster:\n%s", name, log[len(before[name]):])
		}
		if strings.Contains(log, "level=ERROR") || strings.Count(log, "\n") > 15 {
			t.Errorf("%s tells of more than a sound start:\n%s", name, log)
		}
	}
}

// The links are slowed so that the value takes longer to replicate than the
// heartbeat timeout, as it may with the default timeout on a real network.
// The server is the one without the race detector, under which copying so much
// can stop a process for seconds.
func TestNoElectionForALargeValue(t *testing.T) {
	for _, store := range testcluster.LogStores {
		t.Run(store, func(t *testing.T) {
			c := testcluster.Start(t, testcluster.Options{Binary: testcluster.Faulty(t), Args: steady, Proxied: true, LogStore: store})
			term := c.Leader().Number("raft_term")
			// A proxy has about 2 MiB under way, so 16 MiB take eight times this.
			c.Net.Add(testcluster.Fault{Channel: "raft", Way: testcluster.Requests, Effect: testcluster.Delay, Latency: 170 * time.Millisecond})
			value := strings.Repeat("0123456789abcdef", 1<<20)
			expect(t, c.Follower().Client(), "1", "HSET", "big", "f", value)
			c.Net.Heal()
			c.AwaitConverged()
			for _, n := range c.Nodes {
				expect(t, n.Client(), value, "HGET", "big", "f")
				if now := n.Number("raft_term"); now != term {
					t.Errorf("the term at %s went from %d to %d", n.ID, term, now)
				}
			}
		})
	}
}
