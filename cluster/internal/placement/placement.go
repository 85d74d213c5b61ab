// Package placement is the leader's rule for handing leadership to the voter
// that has the clients. There a read takes no message, and a write one round trip.
//
// Three things keep leadership from going to and fro: a voter must be ahead in
// every survey of a whole spell, it must be well ahead of the leader, and each
// move holds off the next for twice as long as the one before.
package placement

import (
	"time"

	"hashkeep/internal/monotonic"
)

const (
	firstHold = 30 * time.Second
	// LongestHold also follows an operator's transfer.
	LongestHold = 10 * time.Minute

	// longestStep is what one survey can add to a spell, however late it comes.
	longestStep = 2 * time.Second
	// diskMargin keeps the noise of two quick disks from counting as a difference.
	diskMargin = 5 * time.Millisecond
)

// Hold keeps the leaders up to Term from moving by themselves. It is replicated,
// and each leader counts For from when it first sees it, so no wall clock matters.
type Hold struct {
	Term  uint64        `json:"term"`
	For   time.Duration `json:"for"`
	Index uint64        `json:"index"` // tells it from an earlier hold of the same term
}

// Member is one row of a survey, for a member that answered.
type Member struct {
	ID        string
	Run       uint64 // differs for each start of the node
	Requests  uint64 // its clients', in this run
	WriteTime time.Duration
	Sound     bool // it votes, and nothing is wrong with it
}

// Rule decides for one leadership. It is not safe for concurrent use.
type Rule struct {
	ID    string
	Term  uint64
	After time.Duration // the spell

	last      monotonic.Instant // when the last survey began
	requests  map[uint64]uint64 // its counts, by run
	favourite string
	spell     time.Duration

	hold      Hold
	heldSince monotonic.Instant
}

// Review takes a survey that began at now, and the cluster's hold. If another
// voter should lead, it returns that, and how long the move holds off the next.
func (r *Rule) Review(now monotonic.Instant, members []Member, hold Hold) (successor string, holdFor time.Duration) {
	if hold != r.hold && hold.Term >= r.Term {
		r.hold, r.heldSince = hold, now
	}
	if now <= r.last {
		return "", 0
	}
	step := min(time.Duration(now-r.last), longestStep)
	r.last = now
	ahead, idle := r.ahead(members)
	if idle {
		return "", 0
	}
	if ahead != r.favourite {
		r.favourite, r.spell = ahead, 0
	}
	r.spell += step
	held := time.Duration(now - r.heldSince)
	if ahead == "" || r.spell < r.After || held < r.hold.For {
		return "", 0
	}
	r.spell = 0
	if held > r.hold.For+LongestHold {
		return ahead, firstHold
	}
	return ahead, min(max(2*r.hold.For, firstHold), LongestHold)
}

// ahead returns the member that could lead, and has had most of the requests
// since the last survey and half as many again as the leader.
func (r *Rule) ahead(members []Member) (id string, idle bool) {
	var best, self Member
	var total uint64
	before, known := r.requests, true
	r.requests = make(map[uint64]uint64, len(members))
	for _, m := range members {
		r.requests[m.Run] = m.Requests
		old, seen := before[m.Run]
		m.Requests -= min(old, m.Requests)
		known, total = known && seen, total+m.Requests
		if m.ID == r.ID {
			self = m
		} else if m.Requests > best.Requests {
			best = m
		}
	}
	// Every write waits for the leader's own disk.
	fit := best.Sound && best.WriteTime <= 2*self.WriteTime+diskMargin
	if known && fit && 2*best.Requests > total && 2*best.Requests >= 3*self.Requests {
		return best.ID, false
	}
	return "", known && total == 0
}
