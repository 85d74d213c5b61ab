package chaos

import (
	"fmt"
	"strconv"

	"hashkeep/test/internal/testcluster"
)

// releasedLevel is the highest that the released version supports.
const releasedLevel = 2

// install chooses the program of a node's next start, as for an upgrade that can be undone.
func (n *nemesis) install(node *testcluster.Node, released bool) {
	n.installForGood(node)
	if released {
		node.Binary = n.round.Released
	} else {
		setFlag(node, "max-level", strconv.Itoa(releasedLevel))
	}
}

func (n *nemesis) installForGood(node *testcluster.Node) {
	node.Binary = n.round.Binary
	dropFlag(node, "max-level")
}

func (n *nemesis) switchVersion() string {
	node, who := n.victim()
	if n.oneIn(2) {
		node.Kill()
	} else {
		n.stop(node)
	}
	downgrade := node.Binary != n.round.Released
	n.install(node, downgrade)
	n.start(node)
	if downgrade {
		return who + " is downgraded"
	}
	return who + " is upgraded"
}

// upgrade ends the mixing with a rolling restart. The level must rise with the
// last node and no sooner, and the released program must then refuse a folder.
func (n *nemesis) upgrade() string {
	n.endConditions()
	n.awaitNewcomer()
	for _, node := range shuffled(n.cluster.Nodes, n.rng) {
		n.expectAgreement()
		n.expectLevel(false)
		n.stop(node)
		n.installForGood(node)
		n.start(node)
		n.expectWrite()
	}
	n.traffic.history.mixed.Store(false)
	n.expectLevel(true)

	node := n.other()
	n.stop(node)
	n.install(node, true)
	n.start(node)
	n.expect("the released program refuses the folder of "+node.ID, func() error {
		if node.Running() {
			return fmt.Errorf("%s runs", node.ID)
		}
		return nil
	})
	if node.Wait() == 0 {
		n.t.Errorf("the released program exited with code 0 on a folder of a higher level")
	}
	n.installForGood(node)
	n.start(node)
	n.expectService()
	return "every node, and the level rose"
}

func (n *nemesis) expectLevel(raised bool) {
	for _, node := range n.cluster.Nodes {
		n.expect(node.ID+" is at the level that all members support", func() error {
			info, err := node.TryInfo("raft")
			if err != nil {
				return err
			}
			if level, err := strconv.Atoi(info["raft_level"]); err != nil || level > releasedLevel != raised {
				return fmt.Errorf("its raft_level is %q", info["raft_level"])
			}
			return nil
		})
	}
}
