package attempt

import (
	"sync/atomic"
	"time"

	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
)

// Clients that write again as soon as they are answered fall into two groups
// that take turns: each waits out the other's entry, and then its own. If the
// proposer waits a moment for those that it has just answered, all share one
// entry, which halves their latency and the syncs.
//
// A wait pays if it is shorter than an entry takes: it then costs the early
// ones less than it saves the late ones. Clients that write at a pace of their
// own show in waits that do not pay, and then the gatherer rests, for longer each time.
const (
	minGather = time.Millisecond // the runtime's timers are no finer
	maxGather = 10 * time.Millisecond

	// A wait that pays earns one credit, and any other costs missCost.
	missCost, maxCredit = 8, 32
	minRest, maxRest    = 25 * time.Millisecond, time.Second
)

// Gatherer lets one goroutine wait for as many attempts as it has finished.
type Gatherer struct {
	missing atomic.Int64
	arrived chan struct{}

	timer     *time.Timer
	credit    int
	rest      time.Duration // the last one, or 0 if waits have paid since
	restUntil monotonic.Instant
}

// NewGatherer returns a Gatherer that counts what is pushed to the queues, which must not be in use yet.
func NewGatherer(queues ...*Queue) *Gatherer {
	g := &Gatherer{arrived: make(chan struct{}, 1), timer: time.NewTimer(maxGather)}
	for _, q := range queues {
		q.gatherer = g
	}
	return g
}

// Expect comes just before count attempts are finished.
func (g *Gatherer) Expect(count int) { g.missing.Store(int64(count)) }

func (g *Gatherer) count() {
	if g.missing.Add(-1) == 0 {
		notify.Wake(g.arrived)
	}
}

// Wait waits for the expected attempts. took is how long the entry with their forerunners took.
func (g *Gatherer) Wait(now monotonic.Instant, took time.Duration) {
	if now < g.restUntil {
		return
	}
	began := time.Now()
	if g.await(min(max(took, minGather), maxGather)) && time.Since(began) <= took {
		if g.credit = min(g.credit+1, maxCredit); g.credit >= missCost {
			g.rest = 0
		}
	} else if g.credit -= missCost; g.credit < 0 {
		g.credit, g.rest = 0, min(max(2*g.rest, minRest), maxRest)
		g.restUntil = now.Add(g.rest)
	}
}

// await reports whether all have come within limit.
func (g *Gatherer) await(limit time.Duration) bool {
	g.timer.Reset(limit)
	defer g.timer.Stop()
	for g.missing.Load() > 0 {
		select {
		case <-g.arrived:
		case <-g.timer.C:
			return false
		}
	}
	return true
}
