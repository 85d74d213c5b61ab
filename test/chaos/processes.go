package chaos

import (
	"fmt"
	"slices"

	"hashkeep/test/internal/testcluster"
)

func (n *nemesis) start(node *testcluster.Node) {
	n.chooseContact(node)
	node.Start()
	n.recent = node
}

// startAll starts the nodes in service that are not running.
func (n *nemesis) startAll() {
	for _, node := range n.cluster.Nodes {
		n.chooseContact(node)
	}
	n.cluster.StartAll()
}

// chooseContact does what an operator must: --join names a member that is in service.
func (n *nemesis) chooseContact(node *testcluster.Node) {
	if i := slices.Index(node.Args, "--join"); i >= 0 {
		contacts := without(without(n.cluster.Nodes, node), n.newcomer)
		if len(contacts) > 0 {
			node.Args[i+1] = contacts[n.rng.IntN(len(contacts))].PeerAddr
		}
	}
}

func (n *nemesis) stop(node *testcluster.Node) {
	if code := node.Terminate(); code != 0 {
		n.t.Errorf("%s exited with code %d on SIGTERM", node.ID, code)
	}
}

func (n *nemesis) restart() string {
	node, who := n.victim()
	node.Kill()
	n.start(node)
	return who
}

func (n *nemesis) kill() string {
	node, who := n.victim()
	node.Kill()
	n.hold()
	n.start(node)
	return who
}

func (n *nemesis) killAll() string {
	n.cluster.KillAll()
	n.startAll()
	return fmt.Sprintf("%d nodes", len(n.cluster.Nodes))
}

func (n *nemesis) terminate() string {
	node, who := n.victim()
	n.stop(node)
	n.start(node)
	return who
}

func (n *nemesis) pause() string {
	node, who := n.victim()
	node.Pause()
	n.hold()
	node.Resume()
	return who
}
