package attempt

import (
	"sync/atomic"
	"time"

	"hashkeep/internal/monotonic"
)

// Patience keeps a write from failing only because it waits behind rehearsals:
// its time starts again for as long as the leader is busy with one. A leader
// that is not busy, or not heard from, gets no more than the usual time.
type Patience struct {
	Timeout time.Duration // of a request
	Limit   time.Duration // for all of its wait

	from atomic.Int64 // the monotonic.Instant from which this node counts as busy, or 0
	last atomic.Int64 // when a leader was last known to be busy
}

// Begin says that this node will count as busy from an instant until End.
func (p *Patience) Begin(from monotonic.Instant) { p.from.Store(int64(from)) }

// End reports whether the node had come to count as busy.
func (p *Patience) End(now monotonic.Instant) bool {
	busy := p.LastBusy(now) == now
	p.from.Store(0)
	return busy
}

// Heard notes that the leader is busy.
func (p *Patience) Heard(now monotonic.Instant) { p.last.Store(int64(now)) }

// LastBusy returns when a leader was last known to be busy, or 0.
func (p *Patience) LastBusy(now monotonic.Instant) monotonic.Instant {
	if from := monotonic.Instant(p.from.Load()); from != 0 && now >= from {
		p.Heard(now)
		return now
	}
	return monotonic.Instant(p.last.Load())
}

// Left returns how much longer a write may wait, whose own time is up after it has waited so long.
func (p *Patience) Left(now monotonic.Instant, waited time.Duration) time.Duration {
	last := p.LastBusy(now)
	if last == 0 {
		return 0
	}
	return min(time.Duration(last.Add(p.Timeout)-now), p.Limit-waited)
}

// NewWait starts a write's time, which is the Timeout and so much more.
func (p *Patience) NewWait(more time.Duration) *Wait {
	w := NewWait(p.Timeout + more)
	w.patience = p
	return w
}
