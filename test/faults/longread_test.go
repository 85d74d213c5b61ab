package faults

import (
	"fmt"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

// readForMinutes starts a transaction of costly reads, and returns once it runs.
func readForMinutes(t *testing.T, n *testcluster.Node) *raw.Conn {
	t.Helper()
	conn, err := raw.Dial(n.Addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	conn.Queue("MULTI")
	for range 2000 {
		conn.Queue("KEYS", "*"+strings.Repeat("a", 60)+"b")
	}
	conn.Queue("EXEC")
	if err := conn.Flush(); err != nil {
		t.Fatal(err)
	}
	awaitLongReads(t, n, 1)
	return conn
}

func awaitLongReads(t *testing.T, n *testcluster.Node, want float64) {
	t.Helper()
	eventually(t, "the number of long reads at "+n.ID, func() error {
		count, err := n.Gauge("hashkeep_long_reads")
		if err == nil && count != want {
			err = fmt.Errorf("it is %v, not %v", count, want)
		}
		return err
	})
}

func TestALongReadHoldsUpNothing(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{})
	leader, follower := c.Leader(), c.Follower()
	eventually(t, "a write", func() error { return leader.Client().Set(ctx, strings.Repeat("a", 1<<20), "v", 0).Err() })
	atLeader, atFollower := readForMinutes(t, leader), readForMinutes(t, follower)

	for _, n := range c.Nodes {
		expect(t, n.Client(), "OK", "SET", "k", n.ID)
		expect(t, follower.Client(), n.ID, "GET", "k")
		eventually(t, n.ID+" is ready", n.Ready)
	}
	awaitLongReads(t, leader, 1)
	_ = atLeader.Close()
	awaitLongReads(t, leader, 0)

	if code := follower.Terminate(); code != 0 || strings.Contains(follower.Log(), "replies waiting") {
		t.Errorf("the node exited with %d, or without its read having ended", code)
	}
	if _, err := atFollower.Exchange(2002); err == nil || !strings.Contains(err.Error(), "CLUSTERDOWN") {
		t.Errorf("the read of a node that stopped gave %v", err)
	}
}

func TestLongReadsAmongWritesStayOutOfTheLog(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Nodes: 1})
	n, value := c.Leader(), strings.Repeat("v", 5<<20)
	eventually(t, "a write", func() error { return n.Client().Set(ctx, value, value, 0).Err() })
	expect(t, n.Client(), "OK", "SET", "big", value)
	before := n.Number("raft_log_bytes")

	pipe := n.Client().Pipeline()
	first, _, second := pipe.Get(ctx, "big"), pipe.Incr(ctx, "n"), pipe.Get(ctx, "big")
	_, keys, count := pipe.Incr(ctx, "n"), pipe.Keys(ctx, "v*"), pipe.Incr(ctx, "n")
	if _, err := pipe.Exec(ctx); err != nil || first.Val() != value || second.Val() != value || len(keys.Val()) != 1 || count.Val() != 3 {
		t.Fatalf("the pipeline gave %v, and counted to %d", err, count.Val())
	}
	if grown := n.Number("raft_log_bytes") - before; grown > 1<<20 {
		t.Errorf("the log has grown by %d bytes", grown)
	}
}
