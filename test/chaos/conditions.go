package chaos

import (
	"slices"

	"hashkeep/test/internal/testcluster"
)

// A condition is a fault that lasts while others strike.
type condition struct {
	kind   conditionKind
	what   string            // happens when it ends
	node   *testcluster.Node // that is out, or is a ghost
	impose func()            // sets its faults of links and disks, anew after each mend; may be nil
	undo   func()            // ends the rest; may be nil
	left   int               // faults until it ends
}

type conditionKind int

const (
	outages conditionKind = iota
	ghosts
	lulls
	slowLinks
	slowDisks
	wrongClocks
	differentSettings
	sharedAddresses
)

const shortestCondition, longestCondition = 2, 10 // in faults

func (n *nemesis) begin(c *condition) {
	c.left = 1 + shortestCondition + n.rng.IntN(longestCondition-shortestCondition+1)
	n.conditions = append(n.conditions, c)
	if c.impose != nil {
		c.impose()
	}
}

// mend ends every fault of links and disks that no condition imposes.
func (n *nemesis) mend() {
	n.cluster.Net.Heal()
	if n.round.Machine {
		for _, node := range n.members() {
			node.Machine().MendDisk()
		}
	}
	for _, c := range n.conditions {
		if c.impose != nil {
			c.impose()
		}
	}
}

func (n *nemesis) end(c *condition) {
	n.note("end", func() string {
		n.conditions = slices.DeleteFunc(n.conditions, func(o *condition) bool { return o == c })
		n.mend()
		if c.undo != nil {
			c.undo()
		}
		return c.what
	})
}

// oldest returns nil if there is no such condition.
func (n *nemesis) oldest(kind conditionKind) *condition {
	if i := slices.IndexFunc(n.conditions, func(c *condition) bool { return c.kind == kind }); i >= 0 {
		return n.conditions[i]
	}
	return nil
}

func (n *nemesis) endKind(kind conditionKind) {
	for c := n.oldest(kind); c != nil; c = n.oldest(kind) {
		n.end(c)
	}
}

func (n *nemesis) endConditions() {
	for len(n.conditions) > 0 {
		n.end(n.conditions[0])
	}
}

func (n *nemesis) ageConditions() {
	for _, c := range slices.Clone(n.conditions) {
		if c.left--; c.left > 0 {
			continue
		}
		if c.kind == outages && !n.oneIn(3) {
			n.relieve(c)
		} else {
			n.end(c)
		}
		n.expectService()
	}
}

// lull stops the clients. Their entries and snapshots would carry a cluster out
// of some states in which it is stuck.
func (n *nemesis) lull() string {
	n.endKind(lulls)
	n.begin(&condition{kind: lulls, what: "the clients go on", undo: n.traffic.lull()})
	return "the clients stop"
}
