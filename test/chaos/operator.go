package chaos

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"hashkeep/internal/admin"
	"hashkeep/test/internal/testcluster"
)

func (n *nemesis) transfer() string {
	leader := n.leader()
	to := n.recent
	if to == leader || n.oneIn(3) || !slices.Contains(n.cluster.Nodes, to) {
		to = n.other(leader)
	}
	if to == n.newcomer {
		n.awaitNewcomer()
	}
	if n.oldest(slowLinks) != nil || n.oldest(slowDisks) != nil {
		defer n.traffic.lull()() // or it might never catch up
	}
	n.expect("RAFT TRANSFER "+to.ID+" succeeds", func() error {
		if leader, _ := testcluster.FindLeader(n.cluster.Active()); leader == to {
			return nil
		}
		return ask(n.other(), "RAFT", "TRANSFER", to.ID)
	})
	return "from " + leader.ID + " to " + to.ID
}

func (n *nemesis) snapshot() string {
	nodes, who := n.cluster.Nodes, "every node in service"
	if n.oneIn(2) {
		node, description := n.victim()
		nodes, who = []*testcluster.Node{node}, description
	}
	for _, node := range nodes {
		n.takeSnapshot(node)
	}
	return who
}

func (n *nemesis) takeSnapshot(node *testcluster.Node) {
	n.expect("RAFT SNAPSHOT succeeds at "+node.ID, func() error { return ask(node, "RAFT", "SNAPSHOT") })
}

// trustStatus kills as many voters as RAFT STATUS says may fail, whatever the
// nemesis knows of the others, and expects the rest to serve.
func (n *nemesis) trustStatus() string {
	reporter := n.other()
	var status admin.Cluster
	n.expect("RAFT STATUS at "+reporter.ID+" names the members that are out", func() (err error) {
		if status, err = reporter.Status(); err != nil {
			return err
		}
		for _, node := range n.out {
			// A broken disk shows only once it is written to.
			if m := memberOf(status, node); m != nil && m.Reachable && m.Problem == "" {
				return errors.Join(fmt.Errorf("it shows %+v", *m), write(reporter))
			}
		}
		return nil
	})
	var killed []string
	for _, node := range shuffled(n.cluster.Nodes, n.rng) {
		if m := memberOf(status, node); m != nil && m.Voter && len(killed) < status.Tolerance {
			node.Kill()
			killed = append(killed, node.ID)
		}
	}
	what := fmt.Sprintf("%s says that %d may fail; killed [%s]", reporter.ID, status.Tolerance, strings.Join(killed, " "))
	n.expect("the rest serve after "+what, func() error { return write(n.other()) })
	n.startAll()
	return what
}
