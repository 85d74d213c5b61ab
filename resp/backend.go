package resp

import (
	"sync/atomic"
	"time"

	"hashkeep/fsm"
	"hashkeep/resp/internal/budget"
	"hashkeep/resp/internal/pubsub"
	"hashkeep/resp/internal/stats"
	"hashkeep/resp/internal/tracking"
	"hashkeep/resp/internal/waiting"
)

// backend is what a server's connections share, apart from the server's knowledge of them.
type backend struct {
	cfg      Config
	node     Node
	counter  countingNode // nil if the node is none, and on the Sentinel port
	store    *fsm.Store
	tracking *tracking.Table
	hub      *pubsub.Hub
	room     *waiting.Room
	memory   *budget.Budget
	budgets  budgetNode
	quorum   *quorumWatch                 // nil unless the node has a Sentinel port
	sample   atomic.Pointer[stats.Sample] // nil unless HASHKEEP.TOP runs
	denials  stats.Denials
	started  time.Time
	stall    time.Duration
}

// now is a monotonic clock, at half the cost of time.Now.
func (s *backend) now() time.Duration { return time.Since(s.started) }

// hearsOfWrites reports whether the log, and so invalidations, can reach this node.
func (s *backend) hearsOfWrites() bool {
	status := s.node.Status()
	return status.Leader != "" && status.DiskError == ""
}

// observer tells both kinds of cache, and the waiting room, what the store has done.
type observer struct{ *backend }

func (s observer) KeyChanged(key []byte, origin, client uint64) {
	s.tracking.KeyChanged(key, origin, client)
	s.hub.KeyChanged(key, origin, client)
	s.room.KeyChanged(key)
}

func (s observer) AllChanged() {
	s.tracking.AllChanged()
	s.room.AllChanged()
}
