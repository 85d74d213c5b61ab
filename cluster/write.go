package cluster

import (
	"fmt"
	"sync"
	"time"

	"hashkeep/internal/batch"
)

// resendPause separates attempts on one route.
const resendPause = 10 * time.Millisecond

// Write runs req through the log, exactly once if it returns no error. An
// error that wraps batch.ErrUnknown leaves the outcome open; after any other,
// req was not applied and never will be. The reply must not be changed.
func (n *Node) Write(req batch.Request) (batch.Reply, error) {
	w := newWait(n.cfg.RequestTimeout)
	defer w.release()
	return n.write(w, req)
}

func (n *Node) write(w *wait, req batch.Request) (batch.Reply, error) {
	if len(req.Ops) > batch.MaxBytes {
		return batch.Reply{}, fmt.Errorf("the request takes more than the %d bytes that a log entry holds", batch.MaxBytes)
	}
	for {
		b := batch.Batch{Origin: n.origin, After: max(n.store.Applied(), n.leaderIndex.Load()), Request: req}
		b.Seq, b.Floor = n.sequence.begin()
		o, maybeApplied := n.send(w, true, &b)
		n.sequence.end(b.Seq)
		switch {
		case o.status == statusDone:
			return batch.Reply{RESP: o.resp, Index: o.index}, nil
		case maybeApplied:
			return batch.Reply{}, batch.ErrUnknown
		case o.status != statusRefused:
			return batch.Reply{}, n.unavailable()
		}
		// Refused at first sight: After was too old, and the outcome brought a newer one.
	}
}

// send makes attempts until one is done or refused, or the wait ends. It also
// reports whether any attempt before that may have reached a log.
func (n *Node) send(w *wait, write bool, b *batch.Batch) (o outcome, maybeApplied bool) {
	for {
		r := n.route.Load()
		o = outcome{status: statusRejected}
		if r.writes != nil {
			o = w.try(r, write, b)
		}
		if o.status == statusDone || o.status == statusRefused {
			n.learn(r, o)
			return o, maybeApplied
		}
		maybeApplied = maybeApplied || o.status == statusUnknown
		if n.stopping() || !w.pause(r) {
			return o, maybeApplied
		}
	}
}

// learn passes on to Raft what a remote leader has revealed of its progress.
func (n *Node) learn(r *route, o outcome) {
	if r.reign != nil {
		return
	}
	for known := n.leaderIndex.Load(); o.index > known; known = n.leaderIndex.Load() {
		if n.leaderIndex.CompareAndSwap(known, o.index) {
			n.transport.Committed(o.term, o.index)
		}
	}
}

// unavailable explains a request that was not applied.
func (n *Node) unavailable() error {
	if !n.loaded.Load() {
		return batch.ErrLoading
	}
	if n.stopping() {
		return fmt.Errorf("%w: %w", batch.ErrNoQuorum, errStopping)
	}
	if err := n.folder.Trouble(); err != nil {
		return fmt.Errorf("%w: %w", batch.ErrNoQuorum, err)
	}
	return batch.ErrNoQuorum
}

// wait is the deadline of one request, and the attempt that it waits for.
type wait struct {
	timer    *time.Timer
	deadline time.Time
	expired  bool
	// call is nil after its attempt was abandoned, and may yet be finished.
	call *call
}

type call struct {
	attempt
	outcomes chan outcome
}

var waits = sync.Pool{New: func() any { return &wait{timer: time.NewTimer(never)} }}

func newWait(limit time.Duration) *wait {
	w, _ := waits.Get().(*wait)
	w.timer.Reset(limit)
	w.deadline, w.expired = time.Now().Add(limit), false
	return w
}

func (w *wait) release() {
	w.timer.Stop()
	waits.Put(w)
}

// try makes one attempt on r.
func (w *wait) try(r *route, write bool, b *batch.Batch) outcome {
	if w.expired {
		return outcome{status: statusRejected}
	}
	c := w.call
	if c == nil {
		c = &call{outcomes: make(chan outcome, 1)}
		c.finish = func(o outcome) { c.outcomes <- o }
	}
	w.call = nil
	c.write, c.batch, c.taken = write, *b, false
	q := r.queueFor(&c.attempt)
	q.push(&c.attempt)
	select {
	case o := <-c.outcomes:
		c.batch.Ops, w.call = nil, c
		return o
	case <-r.done:
	case <-w.timer.C:
		w.expired = true
	}
	if q.withdraw(&c.attempt) {
		return outcome{status: statusRejected}
	}
	select {
	case o := <-c.outcomes:
		return o
	default:
		return outcome{status: statusUnknown}
	}
}

// pause waits for a new route, or briefly, and reports whether time is left.
func (w *wait) pause(r *route) bool {
	if w.expired {
		return false
	}
	var again <-chan time.Time
	if r.writes != nil {
		again = time.After(resendPause)
	}
	select {
	case <-r.done:
	case <-again:
	case <-w.timer.C:
		w.expired = true
	}
	return !w.expired
}
