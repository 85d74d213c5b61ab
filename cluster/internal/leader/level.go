package leader

import (
	"slices"

	"hashkeep/cluster/internal/roster"
)

// The level is the version of what the state machine does. It rises through
// the log, so every replica applies each entry under the same one.

// RaiseLevel has the proposer raise the level to what every member has just
// reported. A member that goes back to an older program in that moment stops at
// the entry, which it cannot read, so replicas never differ.
func (l *Leader) RaiseLevel(level uint64, members roster.Roster) {
	if l.Lease.Ready() && level > l.Store.Level() && slices.Equal(members, l.Members()) {
		l.agreedLevel.Store(level)
	}
}

// dueLevel returns the level that the next entry raises the cluster to, or 0.
func (l *Leader) dueLevel() uint64 {
	level := l.agreedLevel.Load()
	if l.Store.Clock() == 0 { // a new cluster's first entry
		level = min(l.Folder.Identity().FoundingLevel, l.MaxLevel)
	}
	if level <= l.Store.Level() {
		return 0
	}
	return level
}
