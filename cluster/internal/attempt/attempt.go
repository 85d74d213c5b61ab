// Package attempt is one try at getting a request to the leader: the queue in
// which it waits, its outcome, and the deadline that all of a request's tries share.
package attempt

import (
	"time"

	"hashkeep/internal/batch"
)

// Status says what became of an attempt.
type Status byte

// The values are sent between nodes.
const (
	Done     Status = iota // applied; for a read index, confirmed
	Rejected               // certainly not applied
	Unknown                // perhaps applied, perhaps later
	Refused                // see batch.Result.Refused
)

// Outcome is the end of an attempt.
type Outcome struct {
	Status Status
	// The leader of Term has applied its log through Index.
	Term, Index uint64
	RESP        []byte
	// Receipt, unless nil, is to be called once the client's node has room for
	// another reply of over LargeReply. It does not block, and may be called again.
	Receipt func()
}

// LargeReply is the size above which a reply needs a receipt.
const LargeReply = 1 << 20

// Attempt is one try at a write or, without a batch, at getting a read index.
type Attempt struct {
	Write bool
	Batch batch.Batch
	// Queued is when a batch that has scripts joined its queue.
	Queued time.Time
	// Finish is called at most once, and must not block.
	Finish func(Outcome)
	taken  bool // guarded by the queue's mutex, as is Batch until then
}

// size is about what the attempt takes in a frame.
func (a *Attempt) size() int {
	if q := a.Batch.Question; q != nil {
		return len(a.Batch.Ops) + len(q.Text)
	}
	return len(a.Batch.Ops)
}
