// Package forward carries a follower's attempts to the leader, and their
// outcomes back, over one link that all the follower's clients share.
package forward

import (
	"errors"
	"net"
	"runtime"
	"sync"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
	"hashkeep/transport"
)

const redialPause = 25 * time.Millisecond

// Timing is the heartbeat timeout. From it follow limits that let either end
// notice a dead link well within a request's time.
type Timing time.Duration

func (t Timing) keepAlive() time.Duration { return time.Duration(t) / 3 }
func (t Timing) silence() time.Duration   { return time.Duration(t) * 2 }

// Sender is a follower's end, for one leader.
type Sender struct {
	Queue  *attempt.Queue
	Dial   func() (*transport.Conn, error)
	Timing Timing
	// Patience hears when the leader is busy with a rehearsal.
	Patience *attempt.Patience
	// Shut hears, after each dial and each link, whether the leader's end seems
	// closed, which a timeout does not show. It is a hint: a leader that lives
	// also closes the link of a follower that has stalled.
	Shut func(bool)
}

// Run sends the queue's attempts, over one link at a time, until stop closes.
// While there is no link they stay in the queue, certainly not applied.
func (s Sender) Run(stop <-chan struct{}) {
	for {
		conn, err := s.Dial()
		s.report(err)
		if err == nil {
			l := &link{conn: conn, pending: map[uint64][]*attempt.Attempt{}, broken: make(chan struct{}), wake: make(chan struct{}, 1)}
			go l.receive(s.Timing.silence(), s.Patience)
			l.send(s.Queue, s.Timing.keepAlive(), stop)
			conn.Close()
			<-l.broken
			s.report(l.failure)
			for _, attempts := range l.pending {
				attempt.FinishAll(attempts, attempt.Outcome{Status: attempt.Unknown})
			}
		}
		if !monotonic.Sleep(redialPause, stop) {
			return
		}
	}
}

func (s Sender) report(err error) {
	var failure net.Error
	s.Shut(err != nil && (!errors.As(err, &failure) || !failure.Timeout()))
}

// link is one connection of a Sender.
type link struct {
	conn    *transport.Conn
	broken  chan struct{} // closed when receive ends
	failure error         // why it did, if the connection failed

	mu      sync.Mutex
	lastID  uint64
	pending map[uint64][]*attempt.Attempt
	// receipts are the IDs of large replies that have been passed on. wake follows each.
	receipts []uint64
	wake     chan struct{}
}

func (l *link) receiptFor(id uint64) func() {
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.receipts = append(l.receipts, id)
		notify.Wake(l.wake)
	}
}

func (l *link) send(q *attempt.Queue, keepAlive time.Duration, stop <-chan struct{}) {
	ticker := time.NewTicker(keepAlive)
	defer ticker.Stop()
	for {
		select {
		case <-q.Wake():
			runtime.Gosched() // connections that are ready to run add their batches first
		case <-ticker.C:
		case <-l.wake:
		case <-l.broken:
			return
		case <-stop:
			return
		}
		select {
		case <-l.broken: // taking attempts now would make their outcome unknown for nothing
			return
		default:
		}
		frame := l.conn.Frame(frameRequests)
		q.Take(nil, FrameBytes, func(attempts []*attempt.Attempt) { frame = l.encode(frame, attempts) })
		if l.conn.Send(frame) != nil {
			return
		}
	}
}

// encode asks one read index for all the reads among attempts that have no question.
func (l *link) encode(frame []byte, attempts []*attempt.Attempt) []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, id := range l.receipts {
		frame = appendRequest(frame, id|receiptBit, &attempt.Attempt{})
	}
	l.receipts = nil
	var readID uint64
	for _, a := range attempts {
		id, alone := readID, a.Write || a.Batch.Question != nil
		if alone || readID == 0 {
			l.lastID++
			id = l.lastID
			frame = appendRequest(frame, id, a)
		}
		if !alone {
			readID = id
		}
		l.pending[id] = append(l.pending[id], a)
	}
	return frame
}

func (l *link) receive(silence time.Duration, patience *attempt.Patience) {
	defer close(l.broken)
	defer l.conn.Close() // which also ends a send that is stuck
	var parts [][]byte
	for {
		kind, payload, err := l.conn.Receive(silence)
		if err != nil || kind != frameOutcomes {
			l.failure = err
			return
		}
		for r := codec.NewReader(payload); r.Len() > 0; {
			var a answered
			if a.decode(&r); r.Err() != nil {
				return
			}
			if a.id == busyID {
				patience.Heard(monotonic.Now())
				continue
			}
			if a.Status == statusPart {
				parts = append(parts, a.RESP)
				continue
			}
			if parts != nil {
				a.RESP, parts = join(append(parts, a.RESP)), nil
			}
			if len(a.RESP) > attempt.LargeReply {
				a.Receipt = l.receiptFor(a.id)
			}
			l.mu.Lock()
			attempts := l.pending[a.id]
			delete(l.pending, a.id)
			l.mu.Unlock()
			attempt.FinishAll(attempts, a.Outcome)
		}
	}
}

func join(parts [][]byte) []byte {
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	whole := chunked.Make(size)
	for _, part := range parts {
		whole = chunked.Append(whole, part)
	}
	return whole
}
