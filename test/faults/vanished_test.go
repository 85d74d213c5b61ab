package faults

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
)

func expectStopOverLoss(t *testing.T, n *testcluster.Node) {
	t.Helper()
	code := n.Wait()
	lines := strings.Split(strings.TrimSpace(n.Log()), "\n")
	last := lines[len(lines)-1]
	if code <= 0 || !strings.Contains(last, n.Dir) || !strings.Contains(last, "while the node was running") {
		t.Fatalf("it exited with %d after: %s", code, last)
	}
}

func TestAFollowerWhoseFolderIsDeletedLeavesTheQuorum(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c := testcluster.Start(t, testcluster.Options{Args: []string{"--request-timeout", "2s"}, LogStore: store})
		eventually(t, "a write", func() error { return c.Nodes[0].Client().HSet(ctx, "h", "kept", "yes").Err() })
		leader := c.Leader()
		victim, other := c.Active(leader)[0], c.Active(leader)[1]
		c.AwaitConverged()
		other.Kill()
		if err := os.RemoveAll(victim.Dir); err != nil {
			t.Fatal(err)
		}
		expectStopOverLoss(t, victim)
		if _, err := os.Stat(victim.Dir); err == nil {
			t.Fatal("the folder was made anew")
		}
		if err := leader.Client().HSet(ctx, "other", "f", "v").Err(); !hasCode(err, "TIMEOUT", "CLUSTERDOWN") {
			t.Fatalf("a write to one disk of three: got %v, want TIMEOUT or CLUSTERDOWN", err)
		}
		other.Start()
		victim.Start()
		c.AwaitConverged()
		expect(t, readOnly(t, victim), "yes", "HGET", "h", "kept")
	})
}

func TestABusyLeaderWhoseLogIsMovedStopsAndCanBeGivenItBack(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c := testcluster.Start(t, testcluster.Options{Args: patient, LogStore: store})
		victim := c.Leader()
		load := startCounters(t, c.Active(victim)...)
		log := filepath.Join(victim.Dir, map[string]string{"bolt": "raft.db", "wal": "wal"}[store])
		if err := os.Rename(log, victim.Dir+".moved"); err != nil {
			t.Fatal(err)
		}
		expectStopOverLoss(t, victim)
		load.awaitProgress()
		if err := os.Rename(victim.Dir+".moved", log); err != nil {
			t.Fatal(err)
		}
		victim.Start()
		c.AwaitReady()
		load.expectExact(victim)
	})
}
