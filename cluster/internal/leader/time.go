package leader

import (
	"hashkeep/cluster/internal/health"
	"hashkeep/internal/batch"
	"hashkeep/internal/monotonic"
)

const (
	// StepBackLevel is the first at which an entry can set the log's clock back.
	StepBackLevel = 2
	// CorrectionLevel is the first at which it is corrected instead, in either direction.
	CorrectionLevel = 3
)

// blind reports whether the next entry must have no time, and so no batches. Only
// a leader that has applied the whole log knows what its time would do to the log's clock.
func (p *proposer) blind() bool {
	return !p.Lease.Ready() && max(p.Store.Level(), p.Folder.Identity().Level) >= CorrectionLevel
}

// stamp gives e its time, and reports whether the clock needs an entry.
func (p *proposer) stamp(e *batch.Entry, now monotonic.Instant) (due bool) {
	switch {
	case p.blind():
		return false
	case p.Store.Level() >= CorrectionLevel:
		s := p.Time.Stamp(now)
		e.Time, e.Correction = s.Time, s.Correction
		return s.Due
	}
	e.Time = p.Time.At(now).UnixMilli()
	e.StepBack = p.Lease.Ready() && p.Store.Level() >= StepBackLevel && e.Time > 0 && p.Time.FarBehind(p.Store.Clock(), now)
	return e.StepBack
}

// logJump warns of an entry that sets the log's clock.
func (p *proposer) logJump(e *batch.Entry) {
	switch from := e.Correction.Believed; {
	case e.StepBack:
		p.LogOnce.Warn("the log's clock is ahead of a majority's clocks, so it is set back", "by", health.Span(p.Store.Clock()-e.Time))
	case from > e.Time:
		p.LogOnce.Warn("the log's clock is ahead of a majority's clocks, so it is set back", "by", health.Span(from-e.Time))
	case from != 0 && from < e.Time:
		p.LogOnce.Warn("a majority's clocks have jumped ahead, so the log's clock is set forward", "by", health.Span(e.Time-from))
	}
}
