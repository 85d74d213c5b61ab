package faults

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
)

// growFromOne returns a stopped cluster of three, which n1 founded alone.
func growFromOne(t *testing.T) *testcluster.Cluster {
	t.Helper()
	c := testcluster.New(t, testcluster.Options{Nodes: 1, Args: patient})
	n1 := c.Nodes[0]
	n1.Args = n1.Args[:slices.Index(n1.Args, "--peers")]
	n1.Start()
	c.AwaitReady()
	admit(t, c, "n2")
	admit(t, c, "n3")
	writeEntries(t, n1, "h", 3)
	c.AwaitConverged()
	c.KillAll()
	return c
}

// foundAgain lets the wiped founder start a second cluster, which takes a write.
func foundAgain(t *testing.T, c *testcluster.Cluster) {
	t.Helper()
	n1 := c.Nodes[0]
	n1.Wipe()
	n1.Start()
	c.AwaitReady()
	expect(t, n1.Client(), "OK", "SET", "second", "cluster")
}

// expectStopWithAdvice requires that n exits after start, and names both ways on.
func expectStopWithAdvice(t *testing.T, n *testcluster.Node, start func()) {
	t.Helper()
	before := len(n.Log())
	start()
	code, log := n.Wait(), n.Log()[before:]
	if code != 1 || !strings.Contains(log, "--join") || !strings.Contains(log, "hashkeep recover") {
		t.Fatalf("%s exited with code %d, and said:\n%s", n.ID, code, log)
	}
}

// expectLeftAlone requires that n goes on serving though its former peers call it.
func expectLeftAlone(t *testing.T, c *testcluster.Cluster, n *testcluster.Node) {
	t.Helper()
	c.StartAll()
	for _, former := range c.Active(n) {
		eventually(t, "a call from "+former.ID, func() error {
			status, err := former.Status()
			for _, m := range status.Members {
				if m.ID == n.ID && strings.Contains(m.Problem, "cluster") && status.Leader != "" {
					return nil
				}
			}
			return fmt.Errorf("its status is %+v (%w)", status, err)
		})
	}
	writeEntries(t, n, "after the calls", 5)
	if code := n.Terminate(); code != 0 {
		t.Fatalf("%s exited with code %d", n.ID, code)
	}
	n.Start()
	eventually(t, "a restart", func() error { return answers(n.Client(), "5", "HLEN", "after the calls") })
}

func TestAFounderOfASecondClusterStopsAndCanJoinItsFirst(t *testing.T) {
	t.Parallel()
	c := growFromOne(t)
	n1, n2, n3 := c.Nodes[0], c.Nodes[1], c.Nodes[2]
	foundAgain(t, c)
	// One former member is enough, though it has no quorum.
	expectStopWithAdvice(t, n1, n2.Start)
	// The folder remembers, with nobody there to call.
	n2.Kill()
	expectStopWithAdvice(t, n1, n1.Start)

	n2.Start()
	n3.Start()
	n1.Wipe()
	n1.Args = append(n1.Args, "--join", n2.Addr)
	n1.Start()
	expectService(t, c, 3)
	expect(t, n1.Client(), null, "GET", "second")
}

func TestAFounderOfASecondClusterCanBeKeptAsItsOwn(t *testing.T) {
	t.Parallel()
	c := growFromOne(t)
	n1 := c.Nodes[0]
	foundAgain(t, c)
	// A restart does not make the second cluster any more rightful.
	n1.Terminate()
	n1.Start()
	c.AwaitReady()
	expectStopWithAdvice(t, n1, func() { c.Nodes[1].Start(); c.Nodes[2].Start() })

	recoverFolder(t, n1)
	expectLeftAlone(t, c, n1)
	expect(t, n1.Client(), "[cluster <nil>]", "MGET", "second", "served by")
}

func TestARecoveredFounderIsNotStoppedByItsOldPeers(t *testing.T) {
	t.Parallel()
	c := growFromOne(t)
	n1 := c.Nodes[0]
	recoverFolder(t, n1)
	expectLeftAlone(t, c, n1)
	expect(t, n1.Client(), "3", "HLEN", "h")
}

// A replica never stands for election, so it has less cause to call.
func TestAFounderOfASecondClusterIsStoppedByItsReplica(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Nodes: 1, Args: patient})
	replica := admit(t, c, "r1", "--non-voter")
	c.AwaitConverged()
	c.KillAll()
	foundAgain(t, c)
	expectStopWithAdvice(t, c.Nodes[0], replica.Start)
}
