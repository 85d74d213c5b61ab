package ops

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"hashkeep/internal/admin"
	tc "hashkeep/test/internal/testcluster"
)

// older lists the ways to run a node that knows only level 1.
func older(t *testing.T) map[string]func(*tc.Node) {
	released := tc.Released(t)
	return map[string]func(*tc.Node){
		"the released program": func(n *tc.Node) { n.Binary = released },
		"--max-level 1":        func(n *tc.Node) { n.Args = append(n.Args, holdLevel...) },
	}
}

func TestTheReleasedProgramCannotOpenAFolderAtLevel2(t *testing.T) {
	t.Parallel()
	released := tc.Released(t)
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
		runAs(t, released, "serve", "--id", n.ID, "--dir", n.Dir, "--listen", n.Addr, "--peer-listen", n.PeerAddr).fails("version")
		runAs(t, released, "recover", "--dir", n.Dir, "--yes").fails("version")
	}
	run(t, "serve", "--id", n1.ID, "--dir", n1.Dir, "--listen", n1.Addr, "--peer-listen", n1.PeerAddr, "--max-level", "1").fails("level 2")
	c.StartAll()
	c.AwaitConverged()
	awaitLevel2(t, c)
	expect(t, n1, "20", "HLEN", "h")
}

func TestANodeAtLevel1CannotJoinAClusterAtLevel2(t *testing.T) {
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
			awaitLog(t, newcomer, "level 2")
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
				if err != nil || status.Tolerance != 0 || !said && (n3.Running() || !strings.Contains(n3.Log(), "level 2")) {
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
			awaitLevel2(t, c)
		})
	}
}

func TestTheReleasedProgramNeverMisreadsABackupFromLevel2(t *testing.T) {
	t.Parallel()
	released := tc.Released(t)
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
