package chaos

import (
	"fmt"
	"slices"
	"strconv"

	"hashkeep/test/internal/testcluster"
)

const holdLevel = "--max-level=1"

// install chooses the program of a node's next start, as for an upgrade that can be undone.
func (n *nemesis) install(node *testcluster.Node, released bool) {
	n.installForGood(node)
	if released {
		node.Binary = n.round.Released
	} else {
		node.Args = append(node.Args, holdLevel)
	}
}

func (n *nemesis) installForGood(node *testcluster.Node) {
	node.Binary = n.round.Binary
	node.Args = slices.DeleteFunc(node.Args, func(arg string) bool { return arg == holdLevel })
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
	for i, node := range shuffled(n.cluster.Nodes, n.rng) {
		n.expectAgreement()
		n.expectLevel(false)
		n.stop(node)
		if i == len(n.cluster.Nodes)-1 {
			n.traffic.history.level.Store(levelRising)
		}
		n.installForGood(node)
		n.start(node)
		n.expectWrite()
	}
	n.mixed = false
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
	n.traffic.history.level.Store(levelRaised)
	n.expectService()
	return "every node, and the level rose"
}

func (n *nemesis) expectLevel(raised bool) {
	for _, node := range n.cluster.Nodes {
		if node.Binary == n.round.Released {
			continue
		}
		n.expect(node.ID+" is at the level that all members support", func() error {
			info, err := node.TryInfo("raft")
			if err != nil {
				return err
			}
			if level, err := strconv.Atoi(info["raft_level"]); err != nil || level > 1 != raised {
				return fmt.Errorf("its raft_level is %q", info["raft_level"])
			}
			return nil
		})
	}
}
