package cluster

import (
	"time"

	"hashkeep/cluster/internal/leader"
	"hashkeep/internal/monotonic"
)

// timeAt returns the time that deadlines are held against.
func (n *Node) timeAt(now monotonic.Instant) time.Time {
	if n.store.Level() >= leader.CorrectionLevel {
		return n.time.LogAt(now)
	}
	return n.time.At(now)
}

// applied follows each entry or snapshot that the store takes.
func (n *Node) applied() {
	n.time.Applied()
	n.changed.Broadcast()
}

// Now returns the time that a majority of the voters' clocks support. Deadlines go by it.
func (n *Node) Now() time.Time { return n.timeAt(monotonic.Now()) }
