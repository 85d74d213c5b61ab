package faults

import (
	"strings"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
)

func TestASteadilySlowDiskDoesNotCountAsHung(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, testcluster.Options{Nodes: 1, Binary: testcluster.Faulty(t), LogStore: "bolt", Args: patient})
	n := c.Nodes[0]
	c.StartAll()
	c.AwaitReady()
	n.Kill()
	n.Machine().SlowSyncs(600 * time.Millisecond) // a commit takes longer than a fast disk may
	n.Start()
	c.AwaitReady()
	written := make(chan error, 1)
	go func() { written <- n.NewClient().HSet(ctx, "h", "f", "v").Err() }()
	for tick := time.Tick(20 * time.Millisecond); len(written) == 0; <-tick {
		if trouble := n.Info()["raft_disk_error"]; strings.Contains(trouble, "does not finish") {
			t.Fatalf("during a write: %s", trouble)
		}
	}
	if err := <-written; err != nil {
		t.Fatal(err)
	}
}
