package faults

import (
	"testing"

	"hashkeep/test/internal/testcluster"
)

// outlastRequests returns once the node has twice waited in vain for a quorum.
func outlastRequests(t *testing.T, n *testcluster.Node) {
	t.Helper()
	for range 2 {
		// Unlike any other, such a connection is not sent away before its wait.
		reply, err := call(t, n.Addr, "READONLY").hears("OK").say("DEL", "nothing").next()
		if !reply.HasCode("CLUSTERDOWN", "TIMEOUT") {
			t.Fatalf("a write without a quorum got %v, %v", reply, err)
		}
	}
}

func TestAWorkerGetsItsJobAfterItsNodeWasCutOff(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		name, timeout             string
		sentinel, leads, firstTry bool
	}{
		{name: "its timeout passes", timeout: "1", firstTry: true},
		{name: "its node sends clients away", timeout: "0", sentinel: true},
		{name: "its leader is deposed", timeout: "1", sentinel: true, leads: true, firstTry: true},
	} {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			c := testcluster.Start(t, testcluster.Options{
				Args: []string{"--request-timeout", "1500ms", "--heartbeat-timeout", "1s"}, Proxied: true, Sentinel: test.sentinel,
			})
			leader, node := c.Leader(), c.Follower()
			if test.leads {
				node = leader
			}
			worker := call(t, node.Addr, "PING").hears("PONG")
			if test.firstTry {
				worker.say("RPUSH", "jobs", "job").hears("1")
			} else {
				worker.say("BRPOP", "jobs", test.timeout)
				awaitBlocked(t, node, 1)
			}
			if test.leads { // The pop reaches the followers' logs, and the next leader commits it.
				c.Net.Mute("", node.ID, testcluster.Lose)
			} else {
				holdReplies(t, c, leader)
			}
			if test.firstTry {
				worker.say("BRPOP", "jobs", test.timeout)
			} else {
				expect(t, leader.Client(), "1", "RPUSH", "jobs", "job")
			}
			witness := leader
			if test.leads {
				witness = c.Active(node)[0]
			}
			eventually(t, "the pop", func() error { return answers(witness.Client(), "0", "LLEN", "jobs") })
			c.Net.Isolate(node.ID, testcluster.Lose)
			outlastRequests(t, node)
			c.Net.Heal()
			worker.hears("jobs job")
		})
	}
}

func TestAKilledNodeIsNamedNoMore(t *testing.T) {
	t.Parallel()
	// Behind proxies no connection is refused, so the leader takes a while to replace it.
	c := testcluster.Start(t, testcluster.Options{Sentinel: true, Proxied: true, Args: patient})
	victim := c.Named()
	others := c.Active(victim)
	lead(t, c, others[0])

	// A port that cannot reach the named node takes the leader's word for it.
	c.Net.Add(testcluster.Fault{From: others[1].ID, To: victim.ID, Effect: testcluster.Reset})
	if addr, err := others[1].AskNamed(); addr != victim.Addr {
		t.Fatalf("got %q, %v; want %s", addr, err, victim.Addr)
	}
	c.Net.Heal()

	victim.Kill()
	var askers []line
	for _, n := range others {
		askers = append(askers, call(t, n.SentinelAddr, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", testcluster.SentinelName))
	}
	for _, asker := range askers {
		if reply, err := asker.next(); len(reply.Elements) != 2 || reply.Elements[0].Text+":"+reply.Elements[1].Text == victim.Addr {
			t.Errorf("after the kill of %s, got %v, %v", victim.Addr, reply, err)
		}
	}
}
