package ops

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"hashkeep/internal/admin"
	tc "hashkeep/test/internal/testcluster"
)

func TestGrowAndShrinkUnderLoad(t *testing.T) {
	t.Parallel()
	// Frequent snapshots, so that the later nodes need one.
	c := tc.New(t, tc.Options{Nodes: 1, Args: append([]string{"--snapshot-entries", "100"}, patient...)})
	n1 := c.Nodes[0]
	n1.Args = n1.Args[:slices.Index(n1.Args, "--peers")] // a lone node, as people begin
	n1.Start()
	c.AwaitReady()
	writes := startLoad(t, n1)

	n2, n3 := join(c, "n2", n1.Addr), join(c, "n3", n1.PeerAddr)
	awaitMembers(t, n1, "n1", "n2", "n3")
	at(t, n2, "status").succeeds("leader", "follower", n3.PeerAddr, "can take 1 more failure.")
	writes.Add(n3.NewClient(), 2)

	n4, n5 := join(c, "n4", n2.Addr), join(c, "n5", n3.Addr)
	awaitMembers(t, n1, "n1", "n2", "n3", "n4", "n5")
	if status := decode[admin.Cluster](at(t, n1, "status", "--json")); status.Tolerance != 2 {
		t.Fatalf("five nodes can take %d failures, want 2", status.Tolerance)
	}

	// First the leader goes, through another node; then a follower, through itself.
	at(t, n1, "leader", "transfer", "n2").succeeds("n2 is the leader.")
	at(t, n3, "member", "remove", "n2").succeeds("Removed n2.")
	awaitMembers(t, n1, "n1", "n3", "n4", "n5")
	at(t, n1, "leader", "transfer", "n3").succeeds()
	at(t, n5, "member", "remove", "n5").succeeds("Removed n5.")
	for _, n := range []*tc.Node{n2, n5} {
		if code := n.Wait(); code != 0 {
			t.Fatalf("%s exited with %d when removed", n.ID, code)
		}
		contains(t, n.Log(), "removed")
	}
	awaitMembers(t, n1, "n1", "n3", "n4")

	// n4 joined through n2, which is gone.
	if code := n4.Terminate(); code != 0 {
		t.Fatalf("SIGTERM gave exit code %d", code)
	}
	n4.Start()
	c.AwaitReady()
	audit(t, writes, n4)
	c.AwaitConverged()
}

func TestReplaceDeadNode(t *testing.T) {
	t.Parallel()
	c := tc.Start(t, tc.Options{Args: patient})
	n1, n2, n3 := c.Nodes[0], c.Nodes[1], c.Nodes[2]
	writes := startLoad(t, n1, n2)
	n3.Kill()
	awaitMembers(t, n1, "n1", "n2", "n3:down")
	at(t, n1, "status").succeeds("cannot take another failure")

	at(t, n1, "member", "remove", "n2").fails("quorum")
	at(t, n1, "member", "remove", "n9").fails("n9")
	at(t, n1, "leader", "transfer", "n3").fails("n3")
	at(t, n1, "leader", "transfer", "n9").fails("n9")
	at(t, n1, "member", "add", "n9", n2.PeerAddr).fails(n2.PeerAddr)
	awaitMembers(t, n2, "n1", "n2", "n3:down")

	at(t, n2, "member", "remove", "n3").succeeds()
	n4 := join(c, "n4", n1.Addr)
	awaitMembers(t, n1, "n1", "n2", "n4")

	// The dead machine comes back after all, twice.
	for range 2 {
		before := len(n3.Log())
		n3.Start()
		n3.Wait()
		contains(t, n3.Log()[before:], "removed")
	}
	awaitMembers(t, n1, "n1", "n2", "n4")
	audit(t, writes, n4)
	c.AwaitConverged()
}

func TestReadReplica(t *testing.T) {
	t.Parallel()
	c := tc.Start(t, tc.Options{Nodes: 1})
	n1 := c.Nodes[0]
	at(t, n1, "member", "remove", "n1").fails("n1")
	replica := join(c, "r1", n1.Addr, "--non-voter", "--reads", "local")
	c.AwaitReady()
	expect(t, replica, "1", "HSET", "h", "f", "through the replica")
	c.AwaitConverged()
	awaitMembers(t, n1, "n1", "r1:replica")
	at(t, n1, "leader", "transfer", "r1").fails("r1")

	// It is no part of the quorum, and still reads without one.
	replica.Kill()
	expect(t, n1, "1", "HSET", "h", "g", "alone")
	replica.Start()
	c.AwaitConverged()
	n1.Kill()
	expect(t, replica, "alone", "HGET", "h", "g")
	n1.Start()
	c.AwaitReady()
	awaitMembers(t, n1, "n1", "r1:replica")

	replica.Kill()
	replica.Args = slices.DeleteFunc(replica.Args, func(arg string) bool { return arg == "--non-voter" })
	replica.Start()
	c.AwaitConverged()
	awaitMembers(t, n1, "n1", "r1:replica")
	at(t, n1, "member", "add", "r1", replica.PeerAddr).succeeds("r1 is a voter")
	awaitMembers(t, n1, "n1", "r1")
}

func TestMemberAdd(t *testing.T) {
	t.Parallel()
	c := tc.Start(t, tc.Options{Nodes: 1})
	n1 := c.Nodes[0]
	n2 := c.NewNode("n2")
	n2.Args = append(n2.Args, "--peers", fmt.Sprintf("n1=%s,n2=%s", n1.PeerAddr, n2.PeerAddr))

	// A node that is not running gets no vote, so it costs no quorum.
	at(t, n1, "member", "add", "n2="+n2.PeerAddr, "--wait", "200ms").fails("n2 was added", "not reachable")
	awaitMembers(t, n1, "n1", "n2:joining:down")
	expect(t, n1, "OK", "SET", "k", "v")

	n2.Start()
	if m := decode[admin.Member](at(t, n1, "member", "add", "n2", n2.PeerAddr, "--json")); !m.Voter || !m.Reachable {
		t.Fatalf("added %+v", m)
	}
	at(t, n1, "member", "add", "n2", n2.PeerAddr).succeeds("n2 is a voter")
	at(t, n1, "member", "add", "n2", n2.PeerAddr, "--non-voter").fails("already a voting member")
	expect(t, n2, "v", "GET", "k")
	before := c.Leader()
	moved := decode[map[string]string](at(t, n1, "leader", "transfer", "--json"))
	if moved["previous"] != before.ID || moved["leader"] == before.ID {
		t.Fatalf("a transfer from %s reported %v", before.ID, moved)
	}
}

func TestNewAddress(t *testing.T) {
	t.Parallel()
	c := tc.Start(t, tc.Options{Args: patient})
	n1, n3 := c.Nodes[0], c.Nodes[2]
	writes := startLoad(t, n1)
	n3.Kill()
	old := n3.PeerAddr
	n3.PeerAddr = tc.FreeAddr(t)
	for i, arg := range n3.Args {
		n3.Args[i] = strings.Replace(arg, old, n3.PeerAddr, 1)
	}
	n3.Start()
	tc.Eventually(t, tc.Patience, "n3 at "+n3.PeerAddr, func() error {
		status := awaitMembers(t, n1, "n1", "n2", "n3")
		if !slices.ContainsFunc(status.Members, func(m admin.Member) bool { return m.ID == "n3" && m.PeerAddr == n3.PeerAddr }) {
			return fmt.Errorf("the status is %+v", status)
		}
		return nil
	})
	audit(t, writes, n3)
	c.AwaitConverged()
}

func TestRecoverFromOneSurvivor(t *testing.T) {
	t.Parallel()
	c := tc.Start(t, tc.Options{Args: patient})
	n1, n2, n3 := c.Nodes[0], c.Nodes[1], c.Nodes[2]
	writes := startLoad(t, n1)
	expect(t, n1, "OK", "RAFT", "SNAPSHOT") // recovery then needs both snapshot and log
	audit(t, writes, n1)
	c.AwaitConverged()
	oldID := awaitMembers(t, n1, "n1", "n2", "n3").ClusterID
	n2.Kill()
	n3.Wipe()
	at(t, n1, "status").fails("no quorum")
	run(t, "recover", "--dir", n1.Dir, "--yes").fails("in use")
	n1.Kill()

	run(t, "recover", "--dir", t.TempDir(), "--yes").fails()
	run(t, "recover", "--dir", n1.Dir, "--dry-run").succeeds("n1, n2, n3", "1 key.", "may be lost")
	contains(t, run(t, "recover", "--dir", n1.Dir).fails("nothing was changed").stdout, "may be lost")
	answer := func(text string) outcome {
		cmd := command(t, "recover", "--dir", n1.Dir)
		cmd.Stdin = strings.NewReader(text)
		return finish(t, cmd)
	}
	answer("y\n").fails("nothing was changed")
	answer("n1\n").succeeds("n1, n2, n3", "only member")

	n1.Start()
	if awaitMembers(t, n1, "n1").ClusterID == oldID {
		t.Fatal("the recovered cluster kept its identity")
	}
	// An old member that comes back is a stranger.
	n2.Start()
	more := join(c, "n4", n1.Addr)
	awaitMembers(t, n1, "n1", "n4")
	if n2.Running() && n2.Ready() == nil {
		t.Fatal("an old member serves after recovery")
	}
	n2.Wipe()
	result, err := writes.Audit(more.Client())
	check(t, err)
	check(t, result.Flawless())
	expect(t, more, "OK", "SET", "after", "recovery")
	c.AwaitConverged()
}
