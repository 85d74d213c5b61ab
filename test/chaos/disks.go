package chaos

import (
	"fmt"
	"time"

	"hashkeep/test/internal/testcluster"
)

// cutPower kills the nodes at one moment. Half the time their disks hang first,
// so that each is caught with unsynced writes.
func (n *nemesis) cutPower(nodes ...*testcluster.Node) (how string) {
	if n.oneIn(2) {
		for _, node := range nodes {
			node.Machine().HangDisk()
		}
		time.Sleep(n.between(5*time.Millisecond, 100*time.Millisecond))
	}
	for _, node := range nodes {
		node.Pause()
	}
	survival := []float64{0, 0, 0.5, 0.9}[n.rng.IntN(4)]
	for _, node := range nodes {
		node.Machine().CutPower(survival, n.rng.Uint64())
	}
	n.mend()
	return fmt.Sprintf("%.0f%% of what was not synced survives", 100*survival)
}

func (n *nemesis) powerCut() string {
	node, who := n.victim()
	how := n.cutPower(node)
	n.start(node)
	return who + ", " + how
}

func (n *nemesis) powerCutAll() string {
	how := n.cutPower(n.cluster.Nodes...)
	n.startAll()
	return fmt.Sprintf("%d nodes, %s", len(n.cluster.Nodes), how)
}

func (n *nemesis) hangDisk() string {
	node, who := n.victim()
	node.Machine().HangDisk()
	n.holdAndMend()
	return who
}

// awaitLoaded comes before syncs fail, since a node whose disk fails as it starts may exit.
func (n *nemesis) awaitLoaded(node *testcluster.Node) { n.expect(node.ID+" is ready", node.Ready) }

func (n *nemesis) failSyncs() string {
	n.awaitNewcomer()
	node, who := n.victim()
	n.awaitLoaded(node)
	defer n.holdAndMend()
	if n.oneIn(2) {
		node.Machine().FailSyncs("")
		return who + ", all"
	}
	nth := 1 + n.rng.IntN(8)
	node.Machine().FailSync(nth, "")
	return fmt.Sprintf("%s, number %d from now", who, nth)
}

func (n *nemesis) slowDisk() string {
	n.endKind(slowDisks)
	node, who := n.victim()
	nodes := []*testcluster.Node{node}
	if n.oneIn(2) {
		nodes, who = n.members(), "every node"
	}
	delay := n.between(10*time.Millisecond, 100*time.Millisecond)
	n.begin(&condition{kind: slowDisks, what: "syncs are fast again", impose: func() {
		for _, node := range nodes {
			node.Machine().SlowSyncs(delay)
		}
	}})
	return fmt.Sprintf("%s, %v a sync", who, delay)
}
