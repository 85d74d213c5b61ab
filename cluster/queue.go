package cluster

import (
	"slices"
	"sync"

	"hashkeep/internal/batch"
	"hashkeep/internal/notify"
)

const (
	maxQueuedBytes    = 256 << 20
	maxQueuedAttempts = 1 << 16
)

// status says what became of an attempt. The values are sent between nodes.
type status byte

const (
	statusDone     status = iota // applied; for a read index, confirmed
	statusRejected               // certainly not applied
	statusUnknown                // perhaps applied, perhaps later
	statusRefused                // see batch.Result.Refused
)

// outcome is the end of an attempt.
type outcome struct {
	status status
	// The leader of term has applied its log through index.
	term, index uint64
	resp        []byte
}

// attempt is one try at a write or, without a batch, at getting a read index.
type attempt struct {
	write bool
	batch batch.Batch
	// finish is called at most once, and must not block.
	finish func(outcome)
	taken  bool // guarded by the queue's mutex, as is batch until then
}

// queue holds attempts for the one goroutine that sends them on. Whether an
// attempt was taken decides between "certainly not" and "unknown".
type queue struct {
	wake chan struct{}

	mu      sync.Mutex
	waiting []*attempt
	bytes   int
	closed  bool
}

func newQueue() *queue { return &queue{wake: make(chan struct{}, 1)} }

// push rejects a if the queue is closed or full.
func (q *queue) push(a *attempt) {
	q.mu.Lock()
	size := len(a.batch.Ops)
	ok := !q.closed && len(q.waiting) < maxQueuedAttempts && q.bytes+size <= maxQueuedBytes
	if ok {
		q.waiting, q.bytes = append(q.waiting, a), q.bytes+size
	}
	first := len(q.waiting) == 1
	q.mu.Unlock()
	if !ok {
		a.finish(outcome{status: statusRejected})
	} else if first {
		notify.Wake(q.wake)
	}
}

// withdraw reports whether a was never taken, and now never will be. Either
// way the queue is done with its Ops.
func (q *queue) withdraw(a *attempt) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	i := slices.Index(q.waiting, a)
	if i >= 0 {
		q.waiting, q.bytes = slices.Delete(q.waiting, i, i+1), q.bytes-len(a.batch.Ops)
	}
	return !a.taken
}

// take appends to dst the oldest attempts that fit maxBytes, and one at least
// if there is any. Their Ops are valid only inside encode.
func (q *queue) take(dst []*attempt, maxBytes int, encode func([]*attempt)) []*attempt {
	q.mu.Lock()
	defer q.mu.Unlock()
	count, size := 0, 0
	for _, a := range q.waiting {
		if count > 0 && size+len(a.batch.Ops) > maxBytes {
			break
		}
		a.taken, count, size = true, count+1, size+len(a.batch.Ops)
	}
	dst = append(dst, q.waiting[:count]...)
	encode(q.waiting[:count])
	for _, a := range q.waiting[:count] {
		a.batch.Ops = nil
	}
	q.waiting, q.bytes = slices.Delete(q.waiting, 0, count), q.bytes-size
	if len(q.waiting) > 0 {
		notify.Wake(q.wake)
	}
	return dst
}

// close rejects all that waits, and all that comes later.
func (q *queue) close() {
	q.mu.Lock()
	waiting := q.waiting
	q.waiting, q.closed = nil, true
	q.mu.Unlock()
	finishAll(waiting, outcome{status: statusRejected})
}

func finishAll(attempts []*attempt, o outcome) {
	for _, a := range attempts {
		a.finish(o)
	}
}
