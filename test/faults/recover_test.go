package faults

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"hashkeep/internal/admin"
	"hashkeep/test/internal/testcluster"
)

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
				if output, err := run(given...); err == nil || !strings.Contains(output, "have a quorum") {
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
	expectNoRecovery(t, stopped.Dir, "n3, n4. They have a quorum")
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
	expectNoRecovery(t, second.Dir, "n1. They have a quorum")
	first.Kill()
	recoverFolder(t, second)
	first.Start()
	c.AwaitReady()
	second.Start()
	awaitMember(t, second, func(m admin.Member) bool { return strings.Contains(m.Warning, "n1, which runs a different cluster") })
}

// expectNoRecovery requires that recover refuses a folder, for the reason given.
func expectNoRecovery(t *testing.T, dir, reason string) {
	t.Helper()
	output, err := exec.Command(testcluster.Binary(), "recover", "--dir", dir, "--yes").CombinedOutput()
	if err == nil || !strings.Contains(string(output), reason) {
		t.Fatalf("%v\n%s", err, output)
	}
}

func TestRecoverCountsTheMemberWhoseFolderItHasACopyOf(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient})
	c.AwaitConverged()
	c.KillAll()
	copied := filepath.Join(t.TempDir(), "copy")
	if err := os.CopyFS(copied, os.DirFS(c.Nodes[0].Dir)); err != nil {
		t.Fatal(err)
	}
	c.Nodes[0].Start()
	c.Nodes[1].Start()
	lead(t, c, c.Nodes[0])
	expectNoRecovery(t, copied, "n1, n2. They have a quorum")
}

func TestRecoverRefusesBesideAMemberThatItCannotAsk(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: slices.Concat(patient, []string{"--peer-secret", "a secret of the nodes"})})
	c.AwaitConverged()
	c.KillAll()
	recoverFolder(t, c.Nodes[0])
	c.Nodes[0].Start()
	c.AwaitReady()
	expectNoRecovery(t, c.Nodes[1].Dir, "--peer-secret-file")
}
