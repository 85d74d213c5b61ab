package cluster

import (
	"time"

	"hashkeep/cluster/internal/health"
	"hashkeep/internal/batch"
	"hashkeep/internal/clock"
)

const (
	// stepBackLevel is the first at which an entry can set the log's clock back.
	stepBackLevel = 2
	// correctionLevel is the first at which it is corrected instead, in either direction.
	correctionLevel = 3
)

// timeAt returns the time that deadlines are held against.
func (n *Node) timeAt(now clock.Instant) time.Time {
	if n.store.Level() >= correctionLevel {
		return n.time.LogAt(now)
	}
	return n.time.At(now)
}

// applied follows each entry or snapshot that the store takes.
func (n *Node) applied() {
	n.time.Applied()
	n.changed.Broadcast()
}

// blind reports whether the next entry must have no time, and so no batches. Only
// a leader that has applied the whole log knows what its time would do to the log's clock.
func (p *proposer) blind() bool { return !p.lease.Ready() && p.node.level() >= correctionLevel }

// stamp gives e its time, and reports whether the clock needs an entry.
func (p *proposer) stamp(e *batch.Entry, now clock.Instant) (due bool) {
	n := p.node
	switch {
	case p.blind():
		return false
	case n.store.Level() >= correctionLevel:
		s := n.time.Stamp(now)
		e.Time, e.Correction = s.Time, s.Correction
		return s.Due
	}
	e.Time = n.time.At(now).UnixMilli()
	e.StepBack = p.lease.Ready() && n.store.Level() >= stepBackLevel && e.Time > 0 && n.time.FarBehind(n.store.Clock(), now)
	return e.StepBack
}

// logJump warns of an entry that sets the log's clock.
func (n *Node) logJump(e *batch.Entry) {
	switch from := e.Correction.Believed; {
	case e.StepBack:
		n.logOnce.Warn("the log's clock is ahead of a majority's clocks, so it is set back", "by", health.Span(n.store.Clock()-e.Time))
	case from > e.Time:
		n.logOnce.Warn("the log's clock is ahead of a majority's clocks, so it is set back", "by", health.Span(from-e.Time))
	case from != 0 && from < e.Time:
		n.logOnce.Warn("a majority's clocks have jumped ahead, so the log's clock is set forward", "by", health.Span(e.Time-from))
	}
}
