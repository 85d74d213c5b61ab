package attempt

import (
	"slices"
	"sync"
	"time"

	"hashkeep/internal/notify"
)

// The bounds of a Queue.
const (
	MaxQueued      = 1 << 16
	maxQueuedBytes = 256 << 20
)

// Queue holds attempts for the one goroutine that sends them on. Whether an
// attempt was taken decides between "certainly not" and "unknown".
type Queue struct {
	wake     chan struct{}
	gatherer *Gatherer // or nil

	mu      sync.Mutex
	waiting []*Attempt
	bytes   int
	closed  bool
}

// NewQueue returns an empty Queue.
func NewQueue() *Queue { return &Queue{wake: make(chan struct{}, 1)} }

// Wake holds a token while attempts may be waiting.
func (q *Queue) Wake() <-chan struct{} { return q.wake }

// Len returns how many attempts wait.
func (q *Queue) Len() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.waiting)
}

// Push rejects a if the queue is closed or full.
func (q *Queue) Push(a *Attempt) {
	if a.Batch.HasScripts() {
		a.Queued = time.Now()
	}
	q.mu.Lock()
	size := a.size()
	ok := !q.closed && len(q.waiting) < MaxQueued && q.bytes+size <= maxQueuedBytes
	if ok {
		q.waiting, q.bytes = append(q.waiting, a), q.bytes+size
	}
	first := len(q.waiting) == 1
	q.mu.Unlock()
	if !ok {
		a.Finish(Outcome{Status: Rejected})
	} else if first {
		notify.Wake(q.wake)
	}
	if q.gatherer != nil {
		q.gatherer.count()
	}
}

// Withdraw reports whether a was never taken, and now never will be. Either
// way the queue is done with its Ops.
func (q *Queue) Withdraw(a *Attempt) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	i := slices.Index(q.waiting, a)
	if i >= 0 {
		q.waiting, q.bytes = slices.Delete(q.waiting, i, i+1), q.bytes-a.size()
	}
	return !a.taken
}

// Take appends to dst the oldest attempts that fit maxBytes, and one at least
// if there is any. Their Ops are valid only inside encode.
func (q *Queue) Take(dst []*Attempt, maxBytes int, encode func([]*Attempt)) []*Attempt {
	q.mu.Lock()
	defer q.mu.Unlock()
	count, size := 0, 0
	for _, a := range q.waiting {
		if count > 0 && size+a.size() > maxBytes {
			break
		}
		a.taken, count, size = true, count+1, size+a.size()
	}
	dst = append(dst, q.waiting[:count]...)
	encode(q.waiting[:count])
	for _, a := range q.waiting[:count] {
		a.Batch.Ops = nil
	}
	q.waiting, q.bytes = slices.Delete(q.waiting, 0, count), q.bytes-size
	if len(q.waiting) > 0 {
		notify.Wake(q.wake)
	}
	return dst
}

// Close rejects all that waits, and all that comes later.
func (q *Queue) Close() {
	q.mu.Lock()
	waiting := q.waiting
	q.waiting, q.closed = nil, true
	q.mu.Unlock()
	FinishAll(waiting, Outcome{Status: Rejected})
}

// FinishAll gives every attempt the outcome o.
func FinishAll(attempts []*Attempt, o Outcome) {
	for _, a := range attempts {
		a.Finish(o)
	}
}
