package faults

import (
	"fmt"
	"os/exec"
	"slices"
	"testing"

	"hashkeep/internal/admin"
	"hashkeep/test/internal/testcluster"
)

// admit starts a new node and waits until it has caught up and, unless it is a
// replica, has its vote.
func admit(t *testing.T, c *testcluster.Cluster, id string, args ...string) *testcluster.Node {
	t.Helper()
	n := c.NewNode(id, append([]string{"--join", c.Leader().Addr}, args...)...)
	n.Start()
	awaitMember(t, n, func(m admin.Member) bool { return (m.Voter || m.Replica) && m.Problem == "" })
	return n
}

// awaitMember waits until n's own row in its status is as wanted.
func awaitMember(t *testing.T, n *testcluster.Node, wanted func(admin.Member) bool) {
	t.Helper()
	eventually(t, "the status of "+n.ID, func() error {
		status, err := n.Status()
		if err == nil && !slices.ContainsFunc(status.Members, func(m admin.Member) bool { return m.ID == n.ID && wanted(m) }) {
			err = fmt.Errorf("it is %+v", status)
		}
		return err
	})
}

// dismiss removes a running node, and waits for its exit.
func dismiss(t *testing.T, c *testcluster.Cluster, n *testcluster.Node) {
	t.Helper()
	// The leader refuses until it has heard from the voters that would remain.
	eventually(t, "removing "+n.ID, func() error { return answers(c.Active(n)[0].Client(), "OK", "RAFT", "REMOVE", n.ID) })
	n.Wait()
}

// recoverFolder makes a stopped node the only member of a cluster of its own.
func recoverFolder(t *testing.T, n *testcluster.Node) {
	t.Helper()
	if output, err := exec.Command(n.Binary, "recover", "--dir", n.Dir, "--yes").CombinedOutput(); err != nil {
		t.Fatalf("hashkeep recover: %v\n%s", err, output)
	}
}

// expectService requires that each active node takes a write, and that all then
// hold the same data, with so many fields in the hash h.
func expectService(t *testing.T, c *testcluster.Cluster, fields int) {
	t.Helper()
	for _, n := range c.Active() {
		eventually(t, "a write at "+n.ID, func() error { return answers(n.Client(), "OK", "SET", "served by", n.ID) })
		expect(t, n.Client(), fmt.Sprint(fields), "HLEN", "h")
	}
	c.AwaitConverged()
}

// The leader's log begins right after a snapshot that it was sent, and it has
// restarted since. It must send that snapshot on, and then the log after it.
func TestALeaderThatBeganFromASnapshotBringsALaggardUp(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c := testcluster.Start(t, testcluster.Options{Args: slices.Concat(patient, []string{"--snapshot-entries", "400"}), LogStore: store})
		n1, n2, n3 := c.Nodes[0], c.Nodes[1], c.Nodes[2]
		c.AwaitConverged()
		lead(t, c, n1)
		n2.Terminate()
		writeEntries(t, n1, "h", 150)
		for _, n := range c.Active() {
			expect(t, n.Client(), "OK", "RAFT", "SNAPSHOT")
		}
		n4 := admit(t, c, "n4")
		dismiss(t, c, n3)
		writeEntries(t, n1, "later", 5)
		n4.Terminate()
		n4.Start()
		lead(t, c, n4)
		n2.Start()
		n1.Kill()
		expectService(t, c, 150)
	})
}

func TestARecoveredNodeTakesMembersAfterARestart(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Nodes: 1, Args: patient})
	n1 := c.Nodes[0]
	writeEntries(t, n1, "h", 10)
	n1.Kill()
	recoverFolder(t, n1)
	n1.Start()
	c.AwaitReady()
	writeEntries(t, n1, "later", 5)
	n1.Terminate()
	n1.Start()
	admit(t, c, "n2")
	expectService(t, c, 10)
}

// n3 sleeps through each change, so it does not know that the only other node
// that is left may stand.
func TestAVoterThatMissedAChangeOfMembersStillVotes(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(t *testing.T, c *testcluster.Cluster, sleep func()) (candidate *testcluster.Node){
		"for a newcomer": func(t *testing.T, c *testcluster.Cluster, sleep func()) *testcluster.Node {
			sleep()
			n4 := admit(t, c, "n4")
			dismiss(t, c, c.Nodes[1])
			return n4
		},
		"for a former replica": func(t *testing.T, c *testcluster.Cluster, sleep func()) *testcluster.Node {
			n4 := admit(t, c, "n4", "--non-voter")
			sleep()
			n4.Terminate()
			n4.Args = slices.DeleteFunc(n4.Args, func(arg string) bool { return arg == "--non-voter" })
			n4.Start()
			c.AwaitReady()
			expect(t, c.Nodes[0].Client(), "OK", "RAFT", "ADD", n4.ID, n4.PeerAddr)
			awaitMember(t, n4, func(m admin.Member) bool { return m.Voter })
			dismiss(t, c, c.Nodes[1])
			return n4
		},
		"when all the voters that it knew have left": func(t *testing.T, c *testcluster.Cluster, sleep func()) *testcluster.Node {
			sleep()
			admit(t, c, "n4")
			dismiss(t, c, c.Nodes[1])
			n5 := admit(t, c, "n5")
			dismiss(t, c, c.Nodes[0])
			return n5
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := testcluster.Start(t, testcluster.Options{Args: patient})
			n3 := c.Nodes[2]
			candidate := change(t, c, func() { c.AwaitConverged(); n3.Terminate() })
			writeEntries(t, candidate, "h", 5)
			c.AwaitConverged()
			c.Active(candidate)[0].Kill()
			n3.Start()
			expectService(t, c, 5)
		})
	}
}
