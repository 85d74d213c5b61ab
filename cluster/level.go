package cluster

import (
	"fmt"
	"slices"
)

// The level is the version of what the state machine does. It rises through
// the log, so every replica applies each entry under the same one.

// level returns the cluster's level as far as this node knows, even before it has loaded its data.
func (n *Node) level() uint64 { return max(n.store.Level(), n.folder.Identity().Level) }

// raiseLevel has the proposer raise the level to what every member has just
// reported. A member that goes back to an older program in that moment stops at
// the entry, which it cannot read, so replicas never differ.
func (l *leadership) raiseLevel(c *census) {
	if l.lease.Ready() && c.level > l.node.store.Level() && slices.Equal(c.members, l.Members()) {
		l.agreedLevel.Store(c.level)
	}
}

// dueLevel returns the level that the next entry raises the cluster to, or 0.
func (l *leadership) dueLevel() uint64 {
	n, level := l.node, l.agreedLevel.Load()
	if n.store.Clock() == 0 { // a new cluster's first entry
		level = min(n.folder.Identity().FoundingLevel, n.cfg.MaxLevel)
	}
	if level <= n.store.Level() {
		return 0
	}
	return level
}

// keepLevel notes the applied level in the folder, which older programs then refuse.
func (m *machine) keepLevel() error {
	level := m.store.Level()
	if level == m.level {
		return nil
	}
	if err := m.folder.RaiseLevel(level); err != nil {
		return err
	}
	if level > m.maxLevel {
		return fmt.Errorf("the cluster has risen to level %d, and levels never go down: raise or drop --max-level", level)
	}
	m.level = level
	return nil
}
