package chaos

import (
	"slices"
	"time"

	"hashkeep/test/internal/testcluster"
)

// outage takes a member out of service while the next faults strike.
func (n *nemesis) outage() string {
	n.makeRoom()
	node, who := n.victim()
	return who + " " + n.takeOut(node)
}

// makeRoom returns once a majority would be left without any one node in service.
func (n *nemesis) makeRoom() {
	n.awaitNewcomer()
	for n.spare() == 0 {
		n.end(n.oldest(outages))
	}
}

// relieve ends an outage just after another has begun, so that the node that
// returns is needed before anyone has told it what it missed.
func (n *nemesis) relieve(c *condition) {
	n.awaitNewcomer()
	n.note("relief", func() string {
		node, who := n.victim()
		how := n.takeOut(node)
		time.Sleep(n.between(0, requestTimeout))
		return who + " " + how
	})
	n.end(c)
}

func (n *nemesis) takeOut(node *testcluster.Node) (how string) {
	c := &condition{kind: outages, what: node.ID + " returns", node: node}
	ways := 5
	if n.round.Machine {
		ways = 8
	}
	switch n.rng.IntN(ways) {
	case 0, 1:
		how = "is killed"
		node.Kill()
	case 2:
		how = "is stopped"
		n.stop(node)
	case 3:
		how = "is frozen"
		node.Pause()
	case 4:
		how, c.impose = "is cut off", func() { n.cluster.Net.Isolate(node.ID, testcluster.Lose) }
	case 5:
		how = "loses power, " + n.cutPower(node)
	case 6:
		how, c.impose = "has a hung disk", node.Machine().HangDisk
	case 7:
		n.awaitLoaded(node)
		how, c.impose = "has a failing disk", func() { node.Machine().FailSyncs("") }
	}
	n.cluster.Nodes, n.out = without(n.cluster.Nodes, node), append(n.out, node)
	stopped := !node.Running()
	c.undo = func() {
		if node.Resume(); stopped {
			n.start(node)
		}
		if slices.Contains(n.out, node) { // it has not been removed
			n.cluster.Nodes, n.out = append(n.cluster.Nodes, node), without(n.out, node)
		}
	}
	n.begin(c)
	return how
}
