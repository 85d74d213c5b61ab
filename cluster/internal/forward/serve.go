package forward

import (
	"sync"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
	"hashkeep/transport"
)

// A follower that lets more than this wait loses its link, and sends again.
const (
	maxOutboxBytes   = 512 << 20
	maxOutboxAnswers = 4 * attempt.MaxQueued
)

// Serve is the leader's end of a link. It gives each attempt to admit, which must not block.
// It tells the follower whenever patience finds this node busy.
func Serve(conn *transport.Conn, timing Timing, patience *attempt.Patience, admit func(*attempt.Attempt)) {
	out := &outbox{conn: conn, wake: make(chan struct{}, 1)}
	ended := make(chan struct{})
	defer close(ended)
	defer out.receipt(0)
	go out.drain(timing.keepAlive(), patience, ended)
	for {
		kind, payload, err := conn.Receive(timing.silence())
		if err != nil || kind != frameRequests {
			return
		}
		requests, err := decodeRequests(payload)
		if err != nil {
			return
		}
		for i := range requests {
			f := &requests[i]
			if f.id&receiptBit != 0 {
				out.receipt(f.id &^ receiptBit)
				continue
			}
			f.Finish = func(o attempt.Outcome) { out.add(answered{f.id, o}) }
			admit(&f.Attempt)
		}
	}
}

// busyID belongs to no request, so a follower that does not know of it ignores its outcome.
const busyID = 0

// outbox keeps a slow follower from holding up the proposer.
type outbox struct {
	conn *transport.Conn
	wake chan struct{}

	mu      sync.Mutex
	answers []answered
	bytes   int
	owed    answered // the last that needs a receipt, without its reply
}

// receipt passes on the receipt for a request, or for any if id is 0.
func (o *outbox) receipt(id uint64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.owed.Receipt != nil && (id == 0 || id == o.owed.id) {
		o.owed.Receipt()
	}
}

func (o *outbox) add(a answered) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if a.Receipt != nil {
		o.owed.id, o.owed.Receipt = a.id, a.Receipt
	}
	if o.bytes > maxOutboxBytes || len(o.answers) >= maxOutboxAnswers {
		o.conn.Close()
		return
	}
	o.answers, o.bytes = append(o.answers, a), o.bytes+len(a.RESP)
	notify.Wake(o.wake)
}

func (o *outbox) drain(keepAlive time.Duration, patience *attempt.Patience, ended <-chan struct{}) {
	defer o.conn.Close()
	ticker := time.NewTicker(keepAlive)
	defer ticker.Stop()
	var answers []answered
	for told := monotonic.Now(); ; {
		select {
		case <-o.wake:
		case <-ticker.C:
			if busy := patience.LastBusy(monotonic.Now()); busy > told {
				told = busy
				o.add(answered{id: busyID})
			}
		case <-ended:
			return
		}
		o.mu.Lock()
		answers, o.answers, o.bytes = o.answers, answers[:0], 0
		o.mu.Unlock()
		if o.send(answers) != nil {
			return
		}
		clear(answers)
	}
}

func (o *outbox) send(answers []answered) error {
	frame := o.conn.Frame(frameOutcomes)
	for len(answers) > 0 {
		if len(frame) >= FrameBytes {
			if err := o.conn.Send(frame); err != nil {
				return err
			}
			frame = o.conn.Frame(frameOutcomes)
		}
		if a := &answers[0]; len(a.RESP) > FrameBytes {
			part := answered{a.id, attempt.Outcome{Status: statusPart, RESP: a.RESP[:FrameBytes]}}
			frame, a.RESP = part.append(frame), a.RESP[FrameBytes:]
		} else {
			frame, answers = a.append(frame), answers[1:]
		}
	}
	return o.conn.Send(frame)
}
