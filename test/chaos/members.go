package chaos

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"hashkeep/internal/admin"
	"hashkeep/test/internal/testcluster"
)

const fewestMembers, mostMembers = 3, 5

// retarget spreads the clients over the members.
func (n *nemesis) retarget() {
	var targets []target
	for _, node := range n.cluster.Nodes {
		targets = append(targets, target{node.ID, node.Addr})
	}
	n.traffic.targets.Store(&targets)
}

// settle waits until every member is a voter that has caught up.
func (n *nemesis) settle() {
	n.cluster.AwaitReady()
	testcluster.Eventually(n.t, testcluster.Patience, "every member a healthy voter", func() error {
		status, err := n.cluster.Leader().Status()
		if err != nil {
			return err
		}
		unwell := func(m admin.Member) bool { return !m.Voter || !m.Reachable || m.Problem != "" }
		if len(status.Members) != len(n.cluster.Nodes) || slices.ContainsFunc(status.Members, unwell) {
			return fmt.Errorf("the members are %+v", status.Members)
		}
		return nil
	})
}

// addMember does not wait for the join, so the next fault may interrupt it.
func (n *nemesis) addMember() string {
	done := ""
	if len(n.cluster.Nodes) == mostMembers {
		done = n.removeMember() + " left, then "
	}
	n.settle()
	contact := n.cluster.Nodes[n.rng.IntN(len(n.cluster.Nodes))]
	n.lastID++
	node := n.cluster.NewNode("n"+strconv.Itoa(n.lastID), "--join", contact.PeerAddr)
	node.Start()
	n.retarget()
	return done + node.ID + " joins through " + contact.ID
}

func (n *nemesis) removeMember() string {
	done := ""
	if len(n.cluster.Nodes) == fewestMembers {
		done = n.addMember() + ", then "
	}
	n.settle()
	node, who := n.victim()
	contact := n.other(node)
	testcluster.Eventually(n.t, testcluster.Patience, "removing "+node.ID, func() error {
		// An error leaves open whether it was removed, but a removed node exits.
		refusal := contact.Client().Do(context.Background(), "RAFT", "REMOVE", node.ID).Err()
		if refusal != nil && node.Running() {
			return refusal
		}
		return nil
	})
	if code := node.Wait(); code != 0 {
		n.t.Errorf("%s exited with code %d when it was removed", node.ID, code)
	}
	n.cluster.Nodes = slices.DeleteFunc(n.cluster.Nodes, func(m *testcluster.Node) bool { return m == node })
	n.retarget()
	n.rejoinElsewhere(node)
	return done + who
}

// rejoinElsewhere does what an operator must: no command line may go on naming
// a removed node as the one to join.
func (n *nemesis) rejoinElsewhere(removed *testcluster.Node) {
	for _, node := range n.cluster.Nodes {
		if i := slices.Index(node.Args, removed.PeerAddr); i >= 0 {
			node.Args[i] = n.other(node).PeerAddr
		}
	}
}
