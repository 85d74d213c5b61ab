package faults

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
)

// holdReplies lets the leader apply forwarded writes whose replies never come,
// so that a failover certainly has something to resend.
func holdReplies(t *testing.T, c *testcluster.Cluster, leader *testcluster.Node) {
	t.Helper()
	c.Net.Add(testcluster.Fault{To: leader.ID, Channel: "forward", Way: testcluster.Replies, Effect: testcluster.Lose})
	// When this returns, what the leader had taken in before is committed.
	writeEntries(t, leader, "marker:"+time.Now().String(), 3)
}

func TestKillingTheLeaderGivesNoErrorAndExactCounts(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c := testcluster.Start(t, testcluster.Options{Args: patient, Proxied: true, LogStore: store})
		for round := range 2 {
			leader := c.Leader()
			load := startCounters(t, c.Active(leader)...)
			if round == 1 {
				holdReplies(t, c, leader)
			}
			leader.Kill()
			load.awaitProgress()
			c.Net.Heal()
			leader.Start()
			load.expectExact(leader)
			c.AwaitConverged()
		}
	})
}

func TestClientsOfADeposedLeaderNoticeNothing(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient, Proxied: true})
	load := startCounters(t, c.Nodes...)
	for _, depose := range []func(*testcluster.Node){
		(*testcluster.Node).Pause,
		// What it takes in now is overwritten, and must be sent again.
		func(n *testcluster.Node) { c.Net.Isolate(n.ID, testcluster.Lose) },
		// What it takes in now is committed, and must not be applied again.
		func(n *testcluster.Node) { c.Net.Mute("", n.ID, testcluster.Lose) },
	} {
		leader := c.Leader()
		depose(leader)
		c.Leader(leader)
		leader.Resume()
		c.Net.Heal()
		load.awaitProgress()
		c.AwaitReady()
	}
	for _, n := range c.Nodes {
		lead(t, c, n)
		load.awaitProgress()
	}
	load.expectExact(c.Nodes[0])
	c.AwaitConverged()
}

func TestLostForwardingRepliesAreNotAppliedTwice(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient, Proxied: true})
	load := startCounters(t, c.Nodes...)
	for range 3 {
		holdReplies(t, c, c.Leader())
		c.Net.Heal()
		load.awaitProgress()
	}
	load.expectExact(c.Nodes[0])
}

func TestARollingRestartFailsNoRequest(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient})
	for _, n := range c.Nodes {
		if n != c.Nodes[0] {
			lead(t, c, n)
		}
		others, own := startCounters(t, c.Active(n)...), startCounters(t, n)
		if code := n.Terminate(); code != 0 {
			t.Fatalf("%s exited with code %d", n.ID, code)
		}
		others.awaitProgress()
		n.Start()
		c.AwaitReady()
		others.expectExact(n)
		own.expectNothingLost(n)
	}
	c.AwaitConverged()
}

// The survivors' heartbeat timeout is so long that only a handover can give
// them a leader before the old one has exited.
func TestSIGTERMHandsOverAndExitsCleanly(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: []string{"--heartbeat-timeout", "2s", "--request-timeout", "30s"}})
	leader := c.Leader()
	load := startCounters(t, c.Active(leader)...)
	before := len(leader.Log())
	if code := leader.Terminate(); code != 0 {
		t.Fatalf("exit code %d", code)
	}
	if _, err := testcluster.FindLeader(c.Active()); err != nil {
		t.Fatalf("when the leader had exited: %v", err)
	}
	load.expectExact(c.Leader())
	if log := leader.Log()[before:]; strings.Contains(log, "level=ERROR") {
		t.Errorf("a clean stop logged errors:\n%s", log)
	}
}

func TestWithoutAQuorum(t *testing.T) {
	for _, role := range []string{"leader", "follower"} {
		t.Run("the survivor was "+role, func(t *testing.T) {
			t.Parallel()
			c := testcluster.Start(t, testcluster.Options{Args: []string{"--request-timeout", "1s"}})
			eventually(t, "a write", func() error { return c.Nodes[0].Client().HSet(ctx, "h", "f", "old").Err() })
			c.AwaitConverged()
			survivor := c.Leader()
			if role == "follower" {
				survivor = c.Follower()
			}
			for _, n := range c.Active(survivor) {
				n.Kill()
			}
			eventually(t, "the survivor noticing", func() error {
				if leader := survivor.Info()["raft_leader"]; leader != "" {
					return fmt.Errorf("it follows %s", leader)
				}
				return nil
			})
			expectClusterDown(t, survivor)
			expect(t, survivor.Client(), "PONG", "PING")
			expect(t, readOnly(t, survivor), "old", "HGET", "h", "f")

			c.StartAll()
			c.AwaitConverged()
			expect(t, readOnly(t, c.Leader()), "map[f:old]", "HGETALL", "h")
		})
	}
}

func expectClusterDown(t *testing.T, n *testcluster.Node) {
	t.Helper()
	if err := n.Client().HGet(ctx, "h", "f").Err(); !hasCode(err, "CLUSTERDOWN") {
		t.Errorf("a read: got %v, want CLUSTERDOWN", err)
	}
	pipe := n.Client().Pipeline()
	pipe.HSet(ctx, "h", "f", "new")
	pipe.HGet(ctx, "h", "f")
	pipe.HIncrBy(ctx, "h", "n", 1)
	replies, _ := pipe.Exec(ctx)
	for _, reply := range replies {
		if !hasCode(reply.Err(), "CLUSTERDOWN") {
			t.Errorf("%v: want CLUSTERDOWN", reply)
		}
	}
}

func TestAWriteThatMayHaveHappenedGetsTimeout(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Proxied: true})
	follower := c.Follower()
	eventually(t, "a write", func() error { return follower.Client().HSet(ctx, "h", "n", 0).Err() })
	// If an election lets the follower learn the outcome after all, it says so.
	c.Net.Add(testcluster.Fault{From: follower.ID, Channel: "forward", Way: testcluster.Replies, Effect: testcluster.Lose})
	err := follower.Client().HIncrBy(ctx, "h", "n", 1).Err()
	if !hasCode(err, "TIMEOUT") && (err != nil || c.Leader() != follower) {
		t.Fatalf("got %v, want TIMEOUT", err)
	}
	c.Net.Heal()
	c.AwaitConverged()
	expect(t, readOnly(t, follower), "1", "HGET", "h", "n")
}
