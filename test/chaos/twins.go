package chaos

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"hashkeep/test/internal/testcluster"
)

// splitTime lets each side of a partition elect a leader and take writes, if it can.
const splitTime = 3 * time.Second

// reuseID gives a member's ID to an empty node at a new address. The old machine
// then returns, into a partition that would give each of the two a majority.
func (n *nemesis) reuseID() string {
	n.makeRoom()
	old, what := n.victim()
	n.cluster.Nodes = without(n.cluster.Nodes, old)
	others := shuffled(n.cluster.Nodes, n.rng)
	dropFlag(old, "peer-advertise") // the proxies tell the two apart by it
	if n.oneIn(3) {
		what += " is frozen"
		old.Pause()
	} else {
		what += " is killed"
		old.Kill()
	}
	n.retarget()
	n.expectWrite()
	if n.oneIn(2) {
		what += " and removed"
		n.remove(old)
	}
	young := n.join(old.ID)
	settled := !n.oneIn(3)
	if settled {
		what += ", and returns once its ID has been taken"
		n.awaitNewcomer()
	} else {
		what += ", and returns while its ID is being taken"
		time.Sleep(n.between(0, requestTimeout/3))
	}

	half := len(others) / 2
	n.partition(append(others[:half:half], old), append(others[half:], young))
	n.wake(old)
	n.retarget(old)
	time.Sleep(splitTime)
	n.mend()
	return what + "; " + n.expectOneOf(old, young, settled)
}

// wake starts or thaws a node that is not in service.
func (n *nemesis) wake(node *testcluster.Node) {
	if node.Resume(); !node.Running() {
		n.chooseContact(node)
		node.Start()
	}
}

// partition holds until mend. A node is named by its ID unless it has a twin, since it may advertise a wrong address.
func (n *nemesis) partition(a, b []*testcluster.Node) {
	name := func(node *testcluster.Node) string {
		if slices.ContainsFunc(slices.Concat(a, b), func(o *testcluster.Node) bool { return o != node && o.ID == node.ID }) {
			return node.PeerAddr
		}
		return node.ID
	}
	effect := []testcluster.Effect{testcluster.Hold, testcluster.Lose, testcluster.Reset}[n.rng.IntN(3)]
	for _, from := range a {
		for _, to := range b {
			n.cluster.Net.Add(
				testcluster.Fault{From: name(from), To: name(to), Effect: effect},
				testcluster.Fault{From: name(to), To: name(from), Effect: effect},
			)
		}
	}
}

// expectOneOf waits until one of two nodes with an ID has given way, and keeps
// the other. The young one may give way only if it had not settled in.
func (n *nemesis) expectOneOf(old, young *testcluster.Node, settled bool) string {
	n.cluster.Nodes = without(n.cluster.Nodes, young)
	n.expect("one of the two nodes "+old.ID+" exits", func() error {
		if old.Running() && young.Running() {
			return errors.New("both run")
		}
		return nil
	})
	gone, kept, outcome := old, young, "the old one exits"
	says := func(words string) bool { return strings.Contains(gone.Log(), words) }
	if old.Running() {
		gone, kept, outcome = young, old, "the new one exits"
	}
	switch code := gone.Wait(); {
	case gone == old && (code > 0 && says("has been replaced") || says("was removed")):
		n.retire(old)
	case gone == young && !settled && code > 0 && says("already running"):
	default:
		n.t.Fatalf("of the two nodes %s, %s with code %d: %s", old.ID, outcome, code, lastLine(gone))
	}
	n.cluster.Nodes, n.newcomer, n.recent = append(n.cluster.Nodes, kept), kept, kept
	n.retarget()
	return outcome
}

// retire keeps the machine of a former member, which may be switched on again.
func (n *nemesis) retire(node *testcluster.Node) {
	if n.round.Machine {
		node.Machine().MendDisk()
	}
	n.retired = append(n.retired, node)
}

// revive starts a removed or replaced machine on its old folder, with clients of its own.
func (n *nemesis) revive() string {
	n.endKind(ghosts)
	done := ""
	if len(n.retired) == 0 {
		done = n.removeMember() + ", then "
		n.endKind(ghosts)
	}
	node := n.retired[len(n.retired)-1-n.rng.IntN(min(len(n.retired), 3))]
	n.wake(node)
	n.haunt(node)
	return fmt.Sprintf("%sthe former %s starts", done, node.ID)
}

// haunt lets a node that is no member run while the next faults strike. It may exit by itself.
func (n *nemesis) haunt(node *testcluster.Node) {
	n.begin(&condition{kind: ghosts, what: "the former " + node.ID + " is gone", node: node, undo: func() {
		node.Kill()
		n.retarget()
	}})
	n.retarget()
}
