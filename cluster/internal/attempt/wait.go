package attempt

import (
	"sync"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/monotonic"
)

// resendPause separates attempts on one queue.
const resendPause = 10 * time.Millisecond

// Wait is the deadline of one request, and the attempt that it waits for.
type Wait struct {
	timer    *time.Timer
	deadline time.Time
	limit    time.Duration // from the start to the deadline
	patience *Patience     // or nil
	expired  bool
	// call is nil after its attempt was abandoned, and may yet be finished.
	call *call
}

type call struct {
	Attempt
	outcomes chan Outcome
}

var waits = sync.Pool{New: func() any { return &Wait{timer: time.NewTimer(time.Hour)} }}

// NewWait starts a request's time. The caller releases it.
func NewWait(limit time.Duration) *Wait {
	w, _ := waits.Get().(*Wait)
	w.timer.Reset(limit)
	w.deadline, w.limit, w.patience, w.expired = time.Now().Add(limit), limit, nil, false
	return w
}

// Release ends the use of w.
func (w *Wait) Release() {
	w.timer.Stop()
	waits.Put(w)
}

// Left returns the time that remains.
func (w *Wait) Left() time.Duration { return time.Until(w.deadline) }

// Try makes one attempt on q, whose use ends when replaced closes.
func (w *Wait) Try(q *Queue, replaced <-chan struct{}, write bool, b *batch.Batch) Outcome {
	if w.expired {
		return Outcome{Status: Rejected}
	}
	c := w.call
	if c == nil {
		c = &call{outcomes: make(chan Outcome, 1)}
		c.Finish = func(o Outcome) { c.outcomes <- o }
	}
	w.call = nil
	c.Write, c.Batch, c.taken = write, *b, false
	q.Push(&c.Attempt)
	for waiting := true; waiting; {
		select {
		case o := <-c.outcomes:
			c.Batch.Ops, w.call = nil, c
			return o
		case <-replaced:
			waiting = false
		case <-w.timer.C:
			waiting = w.extend()
		}
	}
	if q.Withdraw(&c.Attempt) {
		return Outcome{Status: Rejected}
	}
	select {
	case o := <-c.outcomes:
		return o
	default:
		return Outcome{Status: Unknown}
	}
}

// Pause waits until replaced closes, or only briefly if there is a queue to try
// again. It reports whether time is left.
func (w *Wait) Pause(q *Queue, replaced <-chan struct{}) bool {
	if w.expired {
		return false
	}
	var again <-chan time.Time
	if q != nil {
		again = time.After(resendPause)
	}
	select {
	case <-replaced:
	case <-again:
	case <-w.timer.C:
		w.extend()
	}
	return !w.expired
}

// extend follows the timer, and reports whether the wait goes on.
func (w *Wait) extend() bool {
	var more time.Duration
	waited := w.limit - w.Left()
	if w.patience != nil {
		more = w.patience.Left(monotonic.Now(), waited)
	}
	if w.expired = more <= 0; !w.expired {
		w.timer.Reset(more)
		w.deadline, w.limit = time.Now().Add(more), waited+more
	}
	return !w.expired
}
