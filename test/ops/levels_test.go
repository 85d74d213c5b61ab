package ops

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"hashkeep/test/internal/load"
	tc "hashkeep/test/internal/testcluster"
)

var holdLevel = []string{"--max-level", "1"}

// restartAs replaces a node's program, and its flags beyond the cluster's own.
func restartAs(t *testing.T, n *tc.Node, binary string, args ...string) {
	t.Helper()
	if n.Running() && n.Terminate() != 0 {
		t.Fatalf("%s did not stop cleanly", n.ID)
	}
	if i := slices.Index(n.Args, holdLevel[0]); i >= 0 {
		n.Args = slices.Delete(n.Args, i, i+len(holdLevel))
	}
	n.Binary, n.Args = binary, append(n.Args, args...)
	n.Start()
}

// rollOver restarts n while the other nodes take writes. No write may fail, and
// all nodes must then hold the same data.
func rollOver(t *testing.T, c *tc.Cluster, n *tc.Node, binary string, args ...string) {
	t.Helper()
	writes := load.New(fmt.Sprint("counters from ", c.Leader().Number("raft_applied_index")))
	t.Cleanup(writes.Stop)
	for _, other := range c.Active(n) {
		writes.Add(other.NewClient(), 1)
	}
	check(t, writes.AwaitProgress())
	restartAs(t, n, binary, args...)
	c.AwaitReady()
	audit(t, writes, n)
	c.AwaitConverged()
}

// expectHeld requires that the cluster is at level 1, that n blames exactly
// these members, and that it refuses a command of level 2.
func expectHeld(t *testing.T, n *tc.Node, holders ...string) {
	t.Helper()
	eventually(t, fmt.Sprint("a level held by ", holders), func() error {
		status, err := n.Status()
		if slices.Sort(status.LevelHeldBy); err != nil || status.Level != 1 || !slices.Equal(status.LevelHeldBy, holders) {
			return fmt.Errorf("%s reports %+v (%w)", n.ID, status, err)
		}
		return nil
	})
	if level := n.Number("raft_level"); level != 1 {
		t.Fatalf("%s is at level %d", n.ID, level)
	}
	contains(t, fmt.Sprint(n.Client().GetRange(t.Context(), "k", 0, 1).Err()), "ERR ", "level 2", "hashkeep status")
}

func awaitLevel2(t *testing.T, c *tc.Cluster) {
	t.Helper()
	for _, n := range c.Active() {
		eventually(t, "level 2 at "+n.ID, func() error {
			if status, err := n.Status(); err != nil || status.Level != 2 || len(status.LevelHeldBy) > 0 || n.Number("raft_level") != 2 {
				return fmt.Errorf("it reports %+v (%w)", status, err)
			}
			return nil
		})
		expect(t, n, "va", "GETRANGE", "k", 0, 1)
	}
}

func TestANewClusterHasItsLevelBeforeItsFirstWrite(t *testing.T) {
	t.Parallel()
	for _, size := range []int{1, 3} {
		c := tc.New(t, tc.Options{Nodes: size, Args: patient})
		c.StartAll()
		// The requests come before there is a leader, and wait for one.
		replies := make(chan string, size)
		for _, n := range c.Nodes {
			go func() {
				pipe := n.Client().Pipeline()
				pipe.Set(t.Context(), n.ID, "value", 0)
				part := pipe.GetRange(t.Context(), n.ID, 0, 1)
				_ = tc.Poll(tc.Patience, func() error { return loading(n) })
				_, err := pipe.Exec(t.Context())
				replies <- fmt.Sprintf("%s %v", part.Val(), err)
			}()
		}
		for range c.Nodes {
			if got := <-replies; got != "va <nil>" {
				t.Fatalf("the first GETRANGE in a cluster of %d gave %s", size, got)
			}
		}
		c.AwaitConverged()
		for _, n := range c.Nodes {
			if level, supported := n.Number("raft_level"), n.Number("raft_supported_level"); level != 2 || supported != 2 {
				t.Fatalf("%s is at level %d, and supports %d", n.ID, level, supported)
			}
		}
	}
}

func loading(n *tc.Node) error {
	if info, err := n.TryInfo("persistence"); err != nil || info["loading"] != "0" {
		return fmt.Errorf("%s is loading (%w)", n.ID, err)
	}
	return nil
}

func TestARollingUpgradeRaisesTheLevelAfterTheLastMember(t *testing.T) {
	t.Parallel()
	c := tc.Start(t, tc.Options{Binary: tc.Released(t), Args: append([]string{"--snapshot-entries", "100"}, patient...)})
	n1, n2, n3 := c.Nodes[0], c.Nodes[1], c.Nodes[2]
	replica := join(c, "r1", n1.Addr, "--non-voter")
	awaitMembers(t, n1, "n1", "n2", "n3", "r1:replica")
	fill(t, n1.Client())
	expect(t, n1, "OK", "SET", "k", "value")

	rollOver(t, c, n1, tc.Binary())
	expectHeld(t, n1, "n2", "n3", "r1")
	// A released node takes a snapshot from a new leader, and the other way round.
	for _, pair := range [][2]*tc.Node{{n1, n2}, {n2, n1}} {
		leader, wiped := pair[0], pair[1]
		at(t, leader, "leader", "transfer", leader.ID).succeeds()
		expect(t, leader, "OK", "RAFT", "SNAPSHOT")
		wiped.Wipe()
		wiped.Start()
		c.AwaitConverged()
		awaitMembers(t, n1, "n1", "n2", "n3", "r1:replica")
	}
	rollOver(t, c, n2, tc.Binary())
	expectHeld(t, n2, "n3", "r1")

	replica.Terminate()
	rollOver(t, c, n3, tc.Binary())
	expectHeld(t, n3, "r1")
	_, summary, _ := strings.Cut(at(t, n3, "status").succeeds().stdout, "level 1")
	contains(t, summary, "r1")
	replica.Start()
	c.AwaitConverged()
	expectHeld(t, c.Leader(), "r1")

	rollOver(t, c, replica, tc.Binary())
	awaitLevel2(t, c)
	c.KillAll()
	c.StartAll()
	c.AwaitConverged()
	awaitLevel2(t, c)
}

func TestRemovingTheMemberThatHoldsTheLevelRaisesIt(t *testing.T) {
	t.Parallel()
	c := tc.New(t, tc.Options{Args: patient})
	n1, n3 := c.Nodes[0], c.Nodes[2]
	n3.Binary = tc.Released(t)
	c.StartAll()
	c.AwaitReady()
	expect(t, n1, "OK", "SET", "k", "value")
	n3.Kill()
	c.AwaitReady()
	expectHeld(t, n1, "n3")
	at(t, n1, "member", "remove", "n3").succeeds()
	awaitLevel2(t, c)
}

// What a member reported in an earlier run must not count.
func TestAMemberThatWentBackHoldsTheLevelAgain(t *testing.T) {
	t.Parallel()
	released := tc.Released(t)
	c := tc.New(t, tc.Options{Args: steady})
	n1, n2, n3 := c.Nodes[0], c.Nodes[1], c.Nodes[2]
	n3.Binary = released
	c.StartAll()
	c.AwaitReady()
	at(t, n1, "leader", "transfer", "n1").succeeds()
	expect(t, n1, "OK", "SET", "k", "value")
	expectHeld(t, n1, "n3")

	restartAs(t, n2, released)
	c.AwaitConverged()
	n2.Terminate()
	restartAs(t, n3, tc.Binary())
	c.AwaitConverged()
	expectHeld(t, n1, "n2")
	n2.Start()
	c.AwaitConverged()
	expectHeld(t, n1, "n2")
}

func TestAHeldUpgradeCanBeUndone(t *testing.T) {
	t.Parallel()
	for _, store := range tc.LogStores {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			released := tc.Released(t)
			c := tc.Start(t, tc.Options{Binary: released, LogStore: store, Args: patient})
			for _, n := range c.Nodes {
				rollOver(t, c, n, tc.Binary(), holdLevel...)
			}
			// The folders get a snapshot and a log that the new program wrote.
			n1 := c.Nodes[0]
			fillFixture(t, n1)
			expect(t, n1, "OK", "SET", "k", "value", "EX", 3600)
			expectHeld(t, n1, "n1", "n2", "n3")
			file := filepath.Join(t.TempDir(), "backup")
			at(t, n1, "backup", file).succeeds()
			want := dump(t, n1.Client())

			c.KillAll()
			for _, n := range c.Nodes {
				restartAs(t, n, released)
			}
			c.AwaitConverged()
			sameData(t, dump(t, n1.Client()), want)
			runAs(t, released, "restore", file, "--force", "--addr", n1.Addr).succeeds()
			sameData(t, dump(t, n1.Client()), want)
		})
	}
}

func runAs(t *testing.T, binary string, args ...string) outcome {
	t.Helper()
	cmd := command(t, args...)
	cmd.Path = binary
	return finish(t, cmd)
}
