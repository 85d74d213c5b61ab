package health

import (
	"sync/atomic"
	"time"

	"hashkeep/internal/monotonic"
)

// stallPatience and the pause between two surveys keep within the five seconds
// after which a report must be true.
const stallPatience = 3 * time.Second

// Watch times a step that every later entry waits for. One goroutine takes the
// steps, and any may ask about them without waiting. The zero value is idle.
type Watch struct{ began atomic.Int64 }

// Begin starts a step.
func (w *Watch) Begin(now monotonic.Instant) { w.began.Store(int64(now)) }

// End ends it.
func (w *Watch) End() { w.began.Store(0) }

// Overdue returns the age of a step that has clearly outlasted its budget, or else "".
func (w *Watch) Overdue(now monotonic.Instant, budget time.Duration) string {
	began := monotonic.Instant(w.began.Load())
	if began == 0 || now < began.Add(budget+stallPatience) {
		return ""
	}
	return Span(time.Duration(now - began).Milliseconds())
}
