package faults

import (
	"testing"

	"hashkeep/test/internal/testcluster"
)

// A diskFault can be started and ended on a running node.
type diskFault struct {
	start, end func(*testcluster.Node)
	message    string // in the node's log
}

// expectTheOthersGoOn strikes the leader's disk. No client may notice, not even
// one of that node, and the node must be of use again afterwards.
func expectTheOthersGoOn(t *testing.T, c *testcluster.Cluster, fault diskFault) {
	t.Helper()
	victim := c.Leader()
	others, own := startCounters(t, c.Active(victim)...), startCounters(t, victim)
	fault.start(victim)
	c.Leader(victim)
	others.awaitProgress()
	awaitLog(t, victim, fault.message)

	fault.end(victim)
	own.expectExact(victim)
	others.expectExact(victim)
	c.AwaitConverged()
	// It restarts from what it wrote meanwhile, and is then part of every quorum.
	victim.Kill()
	victim.Start()
	c.AwaitConverged()
	c.Active(victim)[0].Kill()
	startCounters(t, victim).expectExact(victim)
}

// expectNoAcknowledgement strikes all disks but one, which is not a majority.
func expectNoAcknowledgement(t *testing.T, c *testcluster.Cluster, fault diskFault) {
	t.Helper()
	for _, sound := range []func() *testcluster.Node{c.Follower, func() *testcluster.Node { return c.Leader() }} {
		eventually(t, "a write", func() error { return c.Nodes[0].Client().HSet(ctx, "h", "kept", "yes").Err() })
		c.AwaitConverged()
		leader, victims := c.Leader(), c.Active(sound())
		for _, n := range victims {
			fault.start(n)
		}
		if err := leader.Client().HSet(ctx, "h", "f", "v").Err(); !hasCode(err, "TIMEOUT", "CLUSTERDOWN") {
			t.Fatalf("a write that one disk of three could take: got %v, want TIMEOUT or CLUSTERDOWN", err)
		}
		for _, n := range victims {
			fault.end(n)
		}
	}
	eventually(t, "a write", func() error { return c.Nodes[0].Client().HSet(ctx, "h", "f", "v").Err() })
	c.KillAll()
	c.StartAll()
	c.AwaitConverged()
	expect(t, readOnly(t, c.Nodes[0]), "map[f:v kept:yes]", "HGETALL", "h")
}

func mendDisk(n *testcluster.Node) { n.Machine().MendDisk() }

var (
	hungDisk     = diskFault{func(n *testcluster.Node) { n.Machine().HangDisk() }, mendDisk, "does not finish"}
	failingSyncs = diskFault{func(n *testcluster.Node) { n.Machine().FailSyncs("") }, mendDisk, "input/output error"}
)

func TestALeaderWhoseDiskHangsGivesUp(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c := testcluster.Start(t, testcluster.Options{Binary: testcluster.Faulty(t), Args: patient, LogStore: store})
		expectTheOthersGoOn(t, c, hungDisk)
	})
}

func TestALeaderWhoseSyncsFail(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c := testcluster.Start(t, testcluster.Options{Binary: testcluster.Faulty(t), Args: patient, LogStore: store})
		expectTheOthersGoOn(t, c, failingSyncs)
	})
}

func TestNothingUnsyncedIsAcknowledged(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c := testcluster.Start(t, testcluster.Options{Binary: testcluster.Faulty(t), Args: []string{"--request-timeout", "700ms"}, LogStore: store})
		expectNoAcknowledgement(t, c, failingSyncs)
	})
}
