package main

import (
	"fmt"
	"path/filepath"
	"slices"

	"hashkeep/test/internal/testcluster"
)

const (
	stepRequests = 100_000
	turnSteps    = 5
	maxSteps     = 1000
)

// tally is one cluster's share of a long load.
type tally struct {
	*testcluster.Cluster
	keys, steps   int
	seconds, disk float64
}

// sustain prints a row of mean rates from the end of one snapshot of the large
// cluster to the end of the next, and returns the peak MiB of its leader's
// folder. The median of short turns would leave out what snapshots cost.
func sustain(t testcluster.T, l load, smallCluster, largeCluster *testcluster.Cluster) float64 {
	small, large := &tally{Cluster: smallCluster, keys: *hashes}, &tally{Cluster: largeCluster, keys: 10 * *hashes}
	snapshotAll(t, largeCluster)
	for before := large.Leader().Number("raft_snapshot_index"); large.Leader().Number("raft_snapshot_index") == before; {
		small.takeTurn(t, l)
		large.takeTurn(t, l)
	}
	fmt.Printf("| %v, over a snapshot cycle | %.0f | %.0f | %.2f |\n", l, small.rate(), large.rate(), large.rate()/small.rate())
	return large.disk
}

// takeTurn does not end during a snapshot, whose cost the other cluster would bear.
func (c *tally) takeTurn(t testcluster.T, l load) {
	for end := c.steps + turnSteps; c.steps < end || slices.ContainsFunc(c.Nodes, snapshotting); c.steps++ {
		if c.steps == maxSteps {
			t.Fatalf("no snapshot cycle ended in %d writes", maxSteps*stepRequests)
		}
		leader := c.Leader()
		c.seconds += stepRequests / l.run(t, leader.Addr, stepRequests, c.keys).rate
		c.disk = max(c.disk, folderSize(leader.Dir))
	}
}

func (c *tally) rate() float64 { return float64(c.steps*stepRequests) / c.seconds }

func snapshotDir(n *testcluster.Node) string { return filepath.Join(n.Dir, "snapshots") }

func snapshotting(n *testcluster.Node) bool {
	unfinished, _ := filepath.Glob(filepath.Join(snapshotDir(n), "*.tmp"))
	return len(unfinished) > 0
}
