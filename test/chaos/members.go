package chaos

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"hashkeep/internal/admin"
	"hashkeep/test/internal/testcluster"
)

const fewestMembers, mostMembers = 3, 5

// retarget spreads the clients over the members, the ghosts and any others.
func (n *nemesis) retarget(others ...*testcluster.Node) {
	for _, c := range n.conditions {
		if c.kind == ghosts {
			others = append(others, c.node)
		}
	}
	var targets []target
	for _, node := range append(n.members(), others...) {
		targets = append(targets, target{node.ID, node.Addr})
	}
	n.traffic.targets.Store(&targets)
}

// prepare readies a node for its first start.
func (n *nemesis) prepare(node *testcluster.Node) {
	if n.round.Machine {
		node.Machine().RecordDisk()
		n.limitMemory(node)
	}
	if n.mixed() {
		n.install(node, n.oneIn(2))
	}
}

// awaitNewcomer returns once the node that joined or was wiped has caught up and
// has its vote for good. Until then it counts for no majority.
func (n *nemesis) awaitNewcomer() {
	if n.newcomer == nil {
		return
	}
	defer n.traffic.lull()() // its link or disk may be too slow for the traffic
	n.expectCommitted(n.newcomer.ID+" catches up and votes", func(status admin.Cluster) error {
		if m := memberOf(status, n.newcomer); m == nil || !m.Voter || !m.Reachable || m.Problem != "" || m.PeerAddr != n.newcomer.PeerAddr {
			return fmt.Errorf("it is %+v", m)
		}
		return n.newcomer.Ready()
	})
	n.newcomer = nil
}

// expectCommitted waits for a change of members. A status shows one before it is
// committed, but a later write under the same leader commits it.
func (n *nemesis) expectCommitted(what string, shown func(admin.Cluster) error) {
	n.expect(what, func() error {
		leader, err := testcluster.FindLeader(n.cluster.Active())
		if err != nil {
			return err
		}
		before, err := leader.Status()
		if err == nil {
			err = shown(before)
		}
		if err == nil {
			err = write(leader)
		}
		if err != nil {
			return err
		}
		after, err := leader.Status()
		if err == nil && (before.Leader != leader.ID || after.Leader != leader.ID || after.Term != before.Term) {
			return errors.New("the leader changed")
		}
		return err
	})
}

func memberOf(status admin.Cluster, node *testcluster.Node) *admin.Member {
	if i := slices.IndexFunc(status.Members, func(m admin.Member) bool { return m.ID == node.ID }); i >= 0 {
		return &status.Members[i]
	}
	return nil
}

// wipe loses one folder at a time: two at once may lose data in any system.
func (n *nemesis) wipe() string {
	n.makeRoom()
	node, who := n.victim()
	node.Wipe()
	n.newcomer = node
	n.start(node)
	return who
}

// addMember does not wait for the join, so the next fault may interrupt it.
func (n *nemesis) addMember() string {
	done := ""
	if len(n.members()) == mostMembers {
		done = n.removeMember() + ", then "
	}
	n.awaitNewcomer()
	n.lastID++
	return done + n.join("n"+strconv.Itoa(n.lastID)).ID + " joins"
}

func (n *nemesis) join(id string) *testcluster.Node {
	n.newcomer = n.cluster.NewNode(id, "--join", "")
	n.prepare(n.newcomer)
	n.start(n.newcomer)
	n.retarget()
	return n.newcomer
}

func (n *nemesis) removeMember() string {
	if len(n.members()) == fewestMembers {
		return n.replaceMember()
	}
	return n.removeOneBut(nil)
}

func (n *nemesis) replaceMember() string {
	joined := n.addMember()
	return joined + ", then " + n.removeOneBut(n.newcomer)
}

func (n *nemesis) removeOneBut(kept *testcluster.Node) string {
	n.awaitNewcomer()
	needed := len(n.cluster.Nodes)-1 <= (len(n.members())-1)/2
	if outage := n.oldest(outages); outage != nil && (needed || n.oneIn(4)) {
		return n.removeAbsent(outage)
	}
	node, who := n.victim()
	if node == kept {
		node = n.other(kept)
		who = node.ID
	}
	n.cluster.Nodes = without(n.cluster.Nodes, node)
	n.remove(node)
	if code := node.Wait(); code != 0 {
		n.t.Errorf("%s exited with code %d when it was removed", node.ID, code)
	}
	n.retire(node)
	n.retarget()
	return who + " is removed"
}

// removeAbsent lets the node return as a ghost, which takes itself for a member.
func (n *nemesis) removeAbsent(outage *condition) string {
	node := outage.node
	n.remove(node)
	n.retire(node)
	n.out = without(n.out, node)
	n.end(outage)
	n.haunt(node)
	return node.ID + ", which is out, is removed"
}

func (n *nemesis) remove(node *testcluster.Node) {
	n.expect("RAFT REMOVE "+node.ID+" succeeds", func() error {
		// An error leaves open whether it was removed.
		err := ask(n.other(), "RAFT", "REMOVE", node.ID)
		if err != nil && strings.Contains(err.Error(), "is not a member") {
			return nil
		}
		return err
	})
	n.expectCommitted(node.ID+" is no member", func(status admin.Cluster) error {
		if memberOf(status, node) != nil {
			return errors.Join(errors.New("it is listed"), ask(n.other(), "RAFT", "REMOVE", node.ID))
		}
		return nil
	})
}
