package faults

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
)

func TestKillingEveryNodeLosesNothing(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c := testcluster.Start(t, testcluster.Options{Args: patient, LogStore: store})
		var loads []*counters
		for round := range 2 {
			loads = append(loads, startCounters(t, c.Nodes...))
			if round == 1 { // this time, from a snapshot and the log after it
				for _, n := range c.Nodes {
					expect(t, n.Client(), "OK", "RAFT", "SNAPSHOT")
				}
				loads[round].awaitProgress()
			}
			leader := c.Leader()
			c.KillAll()
			// Any majority has every acknowledged write.
			rest := slices.DeleteFunc(slices.Clone(c.Nodes), func(n *testcluster.Node) bool { return n == leader })
			for _, n := range rest {
				n.Start()
			}
			for _, load := range loads {
				load.expectNothingLost(rest[0])
			}
			leader.Start()
			c.AwaitConverged()
		}
	})
}

// startWithLaggard starts a cluster whose first two nodes compact their logs
// often. The third, which it kills, has a snapshot only if it is sent one.
func startWithLaggard(t *testing.T, o testcluster.Options) (*testcluster.Cluster, *testcluster.Node) {
	t.Helper()
	c := testcluster.New(t, o)
	for _, n := range c.Nodes[:2] {
		n.Args = append(n.Args, "--snapshot-entries", "40")
	}
	c.StartAll()
	c.AwaitConverged()
	c.Nodes[2].Kill()
	return c, c.Nodes[2]
}

// bulky is the size of a value whose entry outweighs all others in a short log.
const bulky = 64 << 10

// awaitCompaction waits until the nodes' logs have shrunk below size, in bytes.
func awaitCompaction(t *testing.T, nodes []*testcluster.Node, size uint64) {
	t.Helper()
	for _, n := range nodes {
		eventually(t, "compaction at "+n.ID, func() error {
			if got := n.Number("raft_log_bytes"); got >= size {
				return fmt.Errorf("its log has %d bytes, want under %d", got, size)
			}
			return nil
		})
	}
}

func TestCatchUpThroughASnapshot(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c, laggard := startWithLaggard(t, testcluster.Options{Args: patient, LogStore: store})
		expect(t, c.Nodes[0].Client(), "OK", "SET", "first", strings.Repeat("x", bulky))
		writeEntries(t, c.Nodes[0], "h", 150)
		awaitCompaction(t, c.Active(), bulky)
		// The second start is from the snapshot that was sent, with the log after it.
		for round := range 2 {
			laggard.Start()
			writeEntries(t, laggard, fmt.Sprint("later", round), 5)
			c.AwaitConverged()
			if laggard.Number("raft_snapshot_index") == 0 {
				t.Fatal("it caught up without a snapshot, so the others did not compact their logs")
			}
			expect(t, readOnly(t, laggard), "150", "HLEN", "h")
			laggard.Kill()
		}
	})
}

func TestCatchUpWhileWritesNeverStop(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c, laggard := startWithLaggard(t, testcluster.Options{Args: steady, Proxied: true, LogStore: store})
		for i := range 12 {
			expect(t, c.Nodes[0].Client(), "1", "HSET", "large", i, strings.Repeat("x", 1<<20))
		}
		load := startCounters(t, c.Active()...)
		writeEntries(t, c.Nodes[0], "compacted", 20)
		for _, n := range c.Active() {
			expect(t, n.Client(), "OK", "RAFT", "SNAPSHOT")
		}
		awaitCompaction(t, c.Active(), 1<<20)
		// The log now moves on by far more than it keeps while a snapshot is sent.
		c.Net.Add(testcluster.Fault{To: laggard.ID, Channel: "raft", Way: testcluster.Requests, Effect: testcluster.Delay, Latency: 40 * time.Millisecond})
		laggard.Start()

		var snapshot, goal uint64
		eventually(t, "following the log with no further snapshot", func() error {
			leader := c.Leader()
			expect(t, leader.Client(), "OK", "RAFT", "SNAPSHOT")
			applied := laggard.Number("raft_applied_index")
			if now := laggard.Number("raft_snapshot_index"); now != snapshot {
				snapshot, goal = now, leader.Number("raft_applied_index")+100
			}
			if snapshot == 0 || applied < goal {
				return fmt.Errorf("at %d of %d, from a snapshot at %d", applied, goal, snapshot)
			}
			return nil
		})
		c.Net.Heal()
		load.expectExact(laggard)
		c.AwaitConverged()
	})
}

func TestAWipedNodeHealsAndVotesAgain(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c := testcluster.Start(t, testcluster.Options{Args: patient, LogStore: store})
		wiped := c.Leader()
		load := startCounters(t, c.Active(wiped)...)
		wiped.Wipe()
		wiped.Start()
		load.expectExact(wiped)
		c.AwaitConverged()

		lead(t, c, c.Active(wiped)[0])
		c.Active(wiped)[0].Kill() // the next leader needs its vote
		startCounters(t, wiped).expectExact(wiped)
		load.expectNothingLost(wiped)
	})
}

func TestAWipedNodeCannotVoteWritesAway(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{})
	c.AwaitConverged()
	keeper, wiped, stale := c.Nodes[0], c.Nodes[1], c.Nodes[2]
	stale.Kill()
	eventually(t, "a write", func() error { return keeper.Client().HSet(ctx, "h", "f", "acknowledged").Err() })
	keeper.Kill()
	wiped.Wipe()

	// These two are a majority that lacks the write. The second time, the wiped
	// node's folder is no longer empty. Each read waits for several elections.
	stale.Start()
	for _, asked := range []*testcluster.Node{wiped, stale} {
		wiped.Kill()
		wiped.Start()
		if got, err := asked.Client().HGet(ctx, "h", "f").Result(); !refused(err) {
			t.Fatalf("%s answered %q, %v without the only node that has the write", asked.ID, got, err)
		}
		if leader, err := testcluster.FindLeader(c.Active()); err == nil {
			t.Fatalf("%s was elected", leader.ID)
		}
	}

	keeper.Start()
	c.AwaitConverged()
	for _, n := range c.Nodes {
		expect(t, readOnly(t, n), "acknowledged", "HGET", "h", "f")
	}
}
