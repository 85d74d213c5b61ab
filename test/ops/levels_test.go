package ops

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"hashkeep/fsm"
	"hashkeep/test/internal/load"
	tc "hashkeep/test/internal/testcluster"
)

// release is an older program, and the highest level that it knows.
type release struct {
	binary func(testing.TB) string
	level  uint64
}

var (
	firstRelease = release{tc.FirstReleased, 1}
	lastRelease  = release{tc.Released, 2}
)

// eachRelease runs a test with each older program.
func eachRelease(t *testing.T, test func(*testing.T, release)) {
	for _, old := range []release{firstRelease, lastRelease} {
		t.Run(fmt.Sprint("from level ", old.level), func(t *testing.T) {
			t.Parallel()
			test(t, old)
		})
	}
}

// hold returns the flag that keeps today's program at the release's level.
func (r release) hold() []string { return []string{"--max-level", fmt.Sprint(r.level)} }

// restartAs replaces a node's program, and its flags beyond the cluster's own.
func restartAs(t *testing.T, n *tc.Node, binary string, args ...string) {
	t.Helper()
	if n.Running() && n.Terminate() != 0 {
		t.Fatalf("%s did not stop cleanly", n.ID)
	}
	if i := slices.Index(n.Args, "--max-level"); i >= 0 {
		n.Args = slices.Delete(n.Args, i, i+2)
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

// expectHeld requires that the cluster is at the release's level, that n blames
// exactly these members, and that it takes a command of level 2 only from there on.
func (r release) expectHeld(t *testing.T, n *tc.Node, holders ...string) {
	t.Helper()
	eventually(t, fmt.Sprint("a level held by ", holders), func() error {
		status, err := n.Status()
		if slices.Sort(status.LevelHeldBy); err != nil || status.Level != r.level || !slices.Equal(status.LevelHeldBy, holders) {
			return fmt.Errorf("%s reports %+v (%w)", n.ID, status, err)
		}
		return nil
	})
	if level := n.Number("raft_level"); level != r.level {
		t.Fatalf("%s is at level %d", n.ID, level)
	}
	if r.level == 1 {
		contains(t, fmt.Sprint(n.Client().GetRange(t.Context(), "k", 0, 1).Err()), "ERR ", "level 2", "hashkeep status")
	} else {
		expect(t, n, "va", "GETRANGE", "k", 0, 1)
	}
}

func awaitHighestLevel(t *testing.T, c *tc.Cluster) {
	t.Helper()
	for _, n := range c.Active() {
		eventually(t, "the highest level at "+n.ID, func() error {
			if status, err := n.Status(); err != nil || status.Level != fsm.MaxLevel || len(status.LevelHeldBy) > 0 || n.Number("raft_level") != fsm.MaxLevel {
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
			if level, supported := n.Number("raft_level"), n.Number("raft_supported_level"); level != fsm.MaxLevel || supported != fsm.MaxLevel {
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
	eachRelease(t, upgradeInTurn)
}

func upgradeInTurn(t *testing.T, old release) {
	c := tc.Start(t, tc.Options{Binary: old.binary(t), Args: append([]string{"--snapshot-entries", "100"}, patient...)})
	n1, n2, n3 := c.Nodes[0], c.Nodes[1], c.Nodes[2]
	replica := join(c, "r1", n1.Addr, "--non-voter")
	awaitMembers(t, n1, "n1", "n2", "n3", "r1:replica")
	fill(t, n1.Client())
	expect(t, n1, "OK", "SET", "k", "value")

	rollOver(t, c, n1, tc.Binary())
	old.expectHeld(t, n1, "n2", "n3", "r1")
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
	old.expectHeld(t, n2, "n3", "r1")

	replica.Terminate()
	rollOver(t, c, n3, tc.Binary())
	old.expectHeld(t, n3, "r1")
	_, summary, _ := strings.Cut(at(t, n3, "status").succeeds().stdout, fmt.Sprint("level ", old.level))
	contains(t, summary, "r1")
	replica.Start()
	c.AwaitConverged()
	old.expectHeld(t, c.Leader(), "r1")

	rollOver(t, c, replica, tc.Binary())
	awaitHighestLevel(t, c)
	c.KillAll()
	c.StartAll()
	c.AwaitConverged()
	awaitHighestLevel(t, c)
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
	lastRelease.expectHeld(t, n1, "n3")
	at(t, n1, "member", "remove", "n3").succeeds()
	awaitHighestLevel(t, c)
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
	lastRelease.expectHeld(t, n1, "n3")

	restartAs(t, n2, released)
	c.AwaitConverged()
	n2.Terminate()
	restartAs(t, n3, tc.Binary())
	c.AwaitConverged()
	lastRelease.expectHeld(t, n1, "n2")
	n2.Start()
	c.AwaitConverged()
	lastRelease.expectHeld(t, n1, "n2")
}

func TestAHeldUpgradeCanBeUndone(t *testing.T) {
	t.Parallel()
	for store, old := range map[string]release{"bolt": lastRelease, "wal": lastRelease, "": firstRelease} {
		t.Run(fmt.Sprint(store, " from level ", old.level), func(t *testing.T) {
			t.Parallel()
			released := old.binary(t)
			c := tc.Start(t, tc.Options{Binary: released, LogStore: store, Args: patient})
			for _, n := range c.Nodes {
				rollOver(t, c, n, tc.Binary(), old.hold()...)
			}
			// The folders get a snapshot and a log that the new program wrote.
			n1 := c.Nodes[0]
			fillFixture(t, n1)
			expect(t, n1, "OK", "SET", "k", "value", "EX", 3600)
			old.expectHeld(t, n1, "n1", "n2", "n3")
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
