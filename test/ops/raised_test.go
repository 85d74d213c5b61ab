package ops

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"hashkeep/fsm"
	"hashkeep/internal/admin"
	tc "hashkeep/test/internal/testcluster"
)

// older lists the ways to run a node that does not know the highest level.
func older(t *testing.T) map[string]func(*tc.Node) {
	first, last := tc.FirstReleased(t), tc.Released(t)
	return map[string]func(*tc.Node){
		"the first release": func(n *tc.Node) { n.Binary = first },
		"the last release":  func(n *tc.Node) { n.Binary = last },
		"--max-level":       func(n *tc.Node) { n.Args = append(n.Args, lastRelease.hold()...) },
	}
}

var highestLevel = fmt.Sprint("level ", fsm.MaxLevel)

func TestOlderProgramsCannotOpenAFolderAtTheHighestLevel(t *testing.T) {
	t.Parallel()
	releases := []string{tc.FirstReleased(t), tc.Released(t)}
	c := tc.Start(t, tc.Options{Nodes: 2, Args: append([]string{"--snapshot-entries", "8"}, patient...)})
	n1 := c.Nodes[0]
	expect(t, n1, "OK", "SET", "k", "value")
	// n3 learns the level from a snapshot, and the others from their logs.
	for i := range 20 {
		expect(t, n1, "1", "HSET", "h", i, "v")
	}
	join(c, "n3", n1.Addr)
	awaitMembers(t, n1, "n1", "n2", "n3")
	c.AwaitConverged()
	c.KillAll()
	for _, n := range c.Nodes {
		for _, released := range releases {
			runAs(t, released, "serve", "--id", n.ID, "--dir", n.Dir, "--listen", n.Addr, "--peer-listen", n.PeerAddr).fails("run a newer Hashkeep")
			runAs(t, released, "recover", "--dir", n.Dir, "--yes").fails("run a newer Hashkeep")
		}
	}
	run(t, "serve", "--id", n1.ID, "--dir", n1.Dir, "--listen", n1.Addr, "--peer-listen", n1.PeerAddr, "--max-level", "2").fails(highestLevel)
	c.StartAll()
	c.AwaitConverged()
	awaitHighestLevel(t, c)
	expect(t, n1, "20", "HLEN", "h")
}

func TestANodeCannotJoinAClusterAboveItsLevel(t *testing.T) {
	t.Parallel()
	for name, lower := range older(t) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := tc.Start(t, tc.Options{Args: patient})
			n1, n3 := c.Nodes[0], c.Nodes[2]
			expect(t, n1, "OK", "SET", "k", "value")

			newcomer := c.NewNode("n4", "--join", n1.Addr)
			lower(newcomer)
			newcomer.Start()
			awaitLog(t, newcomer, highestLevel)
			awaitMembers(t, n1, "n1", "n2", "n3")
			newcomer.Kill()

			// An empty folder under a member's name needs no admission.
			n3.Wipe()
			args := slices.Clone(n3.Args)
			lower(n3)
			n3.Start()
			eventually(t, "a reason in the status", func() error {
				status, err := n1.Status()
				said := slices.ContainsFunc(status.Members, func(m admin.Member) bool { return m.ID == "n3" && strings.Contains(m.Problem, "level") })
				if err != nil || status.Tolerance != 0 || !said && (n3.Running() || !strings.Contains(n3.Log(), highestLevel)) {
					return fmt.Errorf("it is %+v (%w)", status, err)
				}
				return nil
			})
			expect(t, n1, "6", "APPEND", "k", "s")
			if n3.Running() && (n3.Ready() == nil || n3.Number("raft_applied_index") > 0) {
				t.Fatal("n3 takes part in a cluster whose log it would misread")
			}

			n3.Kill()
			n3.Binary, n3.Args = tc.Binary(), args
			n3.Start()
			awaitMembers(t, n1, "n1", "n2", "n3")
			awaitHighestLevel(t, c)
		})
	}
}

func TestAnOlderProgramNeverMisreadsABackup(t *testing.T) {
	t.Parallel()
	eachRelease(t, restoreIntoOlder)
}

func restoreIntoOlder(t *testing.T, old release) {
	released := old.binary(t)
	from := tc.Start(t, tc.Options{Nodes: 1, Args: patient}).Nodes[0]
	fillFixture(t, from)
	file := filepath.Join(t.TempDir(), "backup")
	at(t, from, "backup", file).succeeds()

	// Either program's command line may be the one that feeds a released node.
	for _, program := range []string{released, tc.Binary()} {
		into := tc.Start(t, tc.Options{Nodes: 1, Binary: released, Args: patient}).Nodes[0]
		if restore := runAs(t, program, "restore", file, "--addr", into.Addr); restore.code == 0 {
			sameData(t, dump(t, into.Client()), dump(t, from.Client()))
		} else {
			restore.fails("version")
			expect(t, into, "0", "DBSIZE")
		}
	}
}
