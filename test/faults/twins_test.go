package faults

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"hashkeep/internal/admin"
	"hashkeep/test/internal/testcluster"
)

// expectExit waits until n stops by itself, with an error that says why.
func expectExit(t *testing.T, n *testcluster.Node, why string) {
	t.Helper()
	if code := n.Wait(); code == 0 || !strings.Contains(n.Log(), why) {
		t.Fatalf("%s exited with %d, and should say %q", n.ID, code, why)
	}
}

func TestAReplacedMachineThatReturnsIsRefusedByEachVoter(t *testing.T) {
	t.Parallel()
	for _, removed := range []bool{true, false} {
		t.Run(fmt.Sprint("removed=", removed), func(t *testing.T) {
			t.Parallel()
			c := testcluster.Start(t, testcluster.Options{Args: patient})
			old, others := c.Nodes[0], slices.Clone(c.Nodes[1:])
			writeEntries(t, old, "h", 3)
			old.Kill()
			if removed {
				eventually(t, "the removal", func() error { return answers(others[0].Client(), "OK", "RAFT", "REMOVE", old.ID) })
			}
			successor := admit(t, c, old.ID)
			// Each would be a majority with the old machine, and knows better even after a crash.
			for _, voter := range others {
				c.KillAll()
				voter.Start()
				old.Start()
				expectExit(t, old, "has been replaced: "+voter.ID)
			}
			others[0].Start()
			successor.Start()
			expectService(t, c, 3)
		})
	}
}

func TestALeaderThatIsReplacedWhileFrozenCommitsNothingOnItsOpenConnections(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient})
	old := c.Leader()
	writeEntries(t, old, "h", 3)
	client := old.Client()
	old.Pause()
	admit(t, c, old.ID)
	written := make(chan error, 1)
	go func() { written <- client.HSet(ctx, "h", "late", 1).Err() }()
	old.Resume()
	expectExit(t, old, "has been replaced")
	if <-written == nil {
		t.Error("the replaced node acknowledged a write")
	}
	expectService(t, c, 3)
}

func TestANewcomerThatCannotReachBothOthersReplacesNobody(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient})
	old, n2, n3 := c.Nodes[0], c.Nodes[1], c.Nodes[2]
	writeEntries(t, old, "h", 3)
	c.AwaitConverged()
	old.Kill()
	n3.Kill()
	newcomer := c.NewNode(old.ID, "--join", n2.PeerAddr)
	newcomer.Start()
	awaitLog(t, newcomer, "waiting for n3")
	// It has taken nothing from the old folder, which can still come back.
	newcomer.Kill()
	old.Start()
	expectService(t, c, 3)
}

func TestFoldersFromBeforeTheUpgradeAreToldApartAfterIt(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient, Binary: testcluster.Released(t)})
	old := c.Nodes[0]
	writeEntries(t, old, "h", 3)
	old.Kill()
	successor := admit(t, c, old.ID)
	for _, n := range c.Active() {
		n.Terminate()
		n.Binary = testcluster.Binary()
		n.Start()
		c.AwaitReady()
	}
	eventually(t, "the successor on record", func() error {
		for _, n := range c.Active(successor) {
			if text, err := os.ReadFile(n.Dir + "/node.json"); err != nil || !strings.Contains(string(text), `"n1": {`) {
				return fmt.Errorf("%s has %s", n.ID, text)
			}
		}
		return nil
	})
	successor.Kill()
	old.Binary = testcluster.Binary()
	old.Start()
	expectExit(t, old, "has been replaced")
	successor.Start()
	expectService(t, c, 3)
}

func TestACopyOfARunningMembersFolderStops(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient})
	original := c.Nodes[0]
	writeEntries(t, original, "h", 3)
	for _, args := range [][]string{nil, {"--peer-advertise", original.PeerAddr}} {
		original.Kill()
		clone := c.NewNode(original.ID, args...)
		if err := os.CopyFS(clone.Dir, os.DirFS(original.Dir)); err != nil {
			t.Fatal(err)
		}
		original.Start()
		c.AwaitReady()
		clone.Start()
		expectExit(t, clone, "this folder is a copy")
		expectService(t, c, 3)
	}
}

func TestASecondFounderWithOneIDStops(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, testcluster.Options{Args: patient})
	twin := c.NewNode("n2", c.Nodes[1].Args[len(patient):]...)
	twin.Args = append(twin.Args, "--peer-advertise", twin.PeerAddr)
	for _, n := range []*testcluster.Node{c.Nodes[1], twin, c.Nodes[0], c.Nodes[2]} {
		n.Start()
	}
	expectExit(t, twin, "already running")
	expectService(t, c, 0)
}

func TestANewcomerUnderAListedIDFindsTheLeaderThroughAFollower(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: steady})
	lead(t, c, c.Nodes[1])
	c.Nodes[0].Kill()
	newcomer := c.NewNode("n1", "--join", c.Nodes[2].PeerAddr)
	newcomer.Start()
	awaitMember(t, newcomer, func(m admin.Member) bool { return m.Problem == "" && m.PeerAddr == newcomer.PeerAddr })
}

func TestACopyOfAnOnlyVoterStops(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Nodes: 1, Args: patient})
	original := c.Nodes[0]
	admit(t, c, "replica", "--non-voter")
	original.Terminate()
	clone := c.NewNode(original.ID)
	if err := os.CopyFS(clone.Dir, os.DirFS(original.Dir)); err != nil {
		t.Fatal(err)
	}
	original.Start()
	writeEntries(t, original, "h", 3)
	clone.Start()
	expectExit(t, clone, "this folder is a copy")
	original.Terminate()
	clone.Start() // as a service manager would, again and again
	expectExit(t, clone, clone.Dir+": member")
	original.Start()
	expectService(t, c, 3)
}
