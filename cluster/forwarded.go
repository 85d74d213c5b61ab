package cluster

import (
	"sync"
	"time"

	"hashkeep/internal/notify"
	"hashkeep/transport"
)

// A follower that lets more than this wait loses its link, and sends again.
const (
	maxOutboxBytes   = 512 << 20
	maxOutboxAnswers = 4 * maxQueuedAttempts
)

// serveForwarded is the leader's end of a follower's link.
func (n *Node) serveForwarded(conn *transport.Conn) {
	out := &outbox{conn: conn, wake: make(chan struct{}, 1)}
	ended := make(chan struct{})
	defer close(ended)
	go out.drain(n.keepAlive(), ended)
	for {
		kind, payload, err := conn.Receive(n.linkSilence())
		if err != nil || kind != frameRequests {
			return
		}
		requests, err := decodeRequests(payload)
		if err != nil {
			return
		}
		for i := range requests {
			f := &requests[i]
			f.finish = func(o outcome) { out.add(answered{f.id, o}) }
			n.admit(&f.attempt)
		}
	}
}

// admit never forwards again: the follower finds the next leader itself.
func (n *Node) admit(a *attempt) {
	r := n.route.Load()
	if r.reign == nil {
		a.finish(outcome{status: statusRejected})
		return
	}
	if !a.write {
		if o, ok := r.reign.readIndex(); ok {
			a.finish(o)
			return
		}
	}
	r.queueFor(a).push(a)
}

// outbox keeps a slow follower from holding up the proposer.
type outbox struct {
	conn *transport.Conn
	wake chan struct{}

	mu      sync.Mutex
	answers []answered
	bytes   int
}

func (o *outbox) add(a answered) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.bytes > maxOutboxBytes || len(o.answers) >= maxOutboxAnswers {
		o.conn.Close()
		return
	}
	o.answers, o.bytes = append(o.answers, a), o.bytes+len(a.resp)
	notify.Wake(o.wake)
}

func (o *outbox) drain(keepAlive time.Duration, ended <-chan struct{}) {
	defer o.conn.Close()
	ticker := time.NewTicker(keepAlive)
	defer ticker.Stop()
	var answers []answered
	for {
		select {
		case <-o.wake:
		case <-ticker.C:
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
		if len(frame) >= forwardBytes {
			if err := o.conn.Send(frame); err != nil {
				return err
			}
			frame = o.conn.Frame(frameOutcomes)
		}
		if a := &answers[0]; len(a.resp) > forwardBytes {
			part := answered{a.id, outcome{status: statusPart, resp: a.resp[:forwardBytes]}}
			frame, a.resp = part.append(frame), a.resp[forwardBytes:]
		} else {
			frame, answers = a.append(frame), answers[1:]
		}
	}
	return o.conn.Send(frame)
}
