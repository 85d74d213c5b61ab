package faults

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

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

func TestVotesBindByMemberWhenAllAdvertiseOneAddress(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, testcluster.Options{Args: patient, Proxied: true})
	shared := c.Nodes[0].PeerAddr
	for _, n := range c.Nodes {
		n.PeerAddr = shared
	}
	c.StartAll()
	c.AwaitReady()
	awaitMember(t, c.Nodes[1], func(m admin.Member) bool {
		return strings.Contains(m.Warning, "same address as n1 (--peer-advertise)") && strings.Contains(m.Warning, "same address as n3")
	})
	leaders := map[string]string{}
	for round := range 3 {
		leader := c.Leader()
		// Both followers stand before either hears of the other.
		c.Net.Add(testcluster.Fault{Channel: "raft", Effect: testcluster.Delay, Latency: 60 * time.Millisecond})
		leader.Kill()
		for _, n := range c.Active() {
			expect(t, n.Client(), "1", "HSET", "h", fmt.Sprint(round, n.ID), 1)
		}
		c.Net.Heal()
		leader.Start()
		expectService(t, c, 2*round+2)
	}
	for _, n := range c.Nodes {
		for line := range strings.Lines(n.Log()) {
			if _, led, ok := strings.Cut(line, "the cluster has a leader"); ok {
				who, term, _ := strings.Cut(led, "term")
				if other, known := leaders[term]; known && other != who {
					t.Errorf("term%s was led by%s and by%s", term, who, other)
				}
				leaders[term] = who
			}
		}
	}
	if len(leaders) < 4 {
		t.Errorf("the logs show only these leaders: %v", leaders)
	}
}

func TestRecoverRefusesWhileTheOthersHaveAQuorum(t *testing.T) {
	t.Parallel()
	secret := []string{"--peer-secret", "a secret of the nodes"}
	for name, args := range map[string][]string{"plain": nil, "secret": secret} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := testcluster.Start(t, testcluster.Options{Args: slices.Concat(patient, args)})
			writeEntries(t, c.Leader(), "h", 3)
			c.AwaitConverged()
			stopped := c.Follower()
			stopped.Terminate()
			run := func(args ...string) (string, error) {
				output, err := exec.Command(stopped.Binary, append([]string{"recover", "--dir", stopped.Dir, "--yes"}, args...)...).CombinedOutput()
				return string(output), err
			}
			for _, given := range [][]string{nil, secret, {"--peer-secret", "another secret"}} {
				if output, err := run(given...); err == nil || !strings.Contains(output, "They have a quorum") {
					t.Fatalf("with %v: %v\n%s", given, err, output)
				}
			}
			stopped.Start()
			expectService(t, c, 3)

			stopped.Terminate()
			if output, err := run("--split"); err != nil {
				t.Fatalf("with --split: %v\n%s", err, output)
			}
			stopped.Start()
			expect(t, stopped.Client(), "3", "HLEN", "h")
		})
	}
}

func TestRecoverFindsTheQuorumOfMembersThatCameLater(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient})
	stopped, n2 := c.Nodes[0], c.Nodes[1]
	c.AwaitConverged()
	stopped.Terminate()
	eventually(t, "the removal", func() error { return answers(n2.Client(), "OK", "RAFT", "REMOVE", stopped.ID) })
	admit(t, c, "n4")
	dismiss(t, c, n2)
	output, err := exec.Command(stopped.Binary, "recover", "--dir", stopped.Dir, "--yes").CombinedOutput()
	if err == nil || !strings.Contains(string(output), "n3, n4. They have a quorum") {
		t.Errorf("%v\n%s", err, output)
	}
}

func TestASecondSurvivorIsNotRecoveredUnnoticed(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient})
	first, second := c.Nodes[0], c.Nodes[1]
	c.AwaitConverged()
	c.KillAll()
	recoverFolder(t, first)
	first.Start()
	c.AwaitReady()
	output, err := exec.Command(second.Binary, "recover", "--dir", second.Dir, "--yes").CombinedOutput()
	if err == nil || !strings.Contains(string(output), "n1. They have a quorum") {
		t.Fatalf("%v\n%s", err, output)
	}
	first.Kill()
	recoverFolder(t, second)
	first.Start()
	c.AwaitReady()
	second.Start()
	awaitMember(t, second, func(m admin.Member) bool { return strings.Contains(m.Warning, "n1, which runs a different cluster") })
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
