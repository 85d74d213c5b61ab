package resp

import (
	"slices"

	"hashkeep/resp/internal/pubsub"
)

const (
	errMissed    = "ERR this node fell too far behind and has missed messages; subscribe again"
	errTooCostly = "ERR a pattern of this subscriber takes too long to match"

	invalidationChannel = "__redis__:invalidate"
)

// pusher writes what a client gets without asking: messages and invalidations.
// The connection's own goroutine does that, between replies.
type pusher struct {
	output
	subscriber pubsub.Subscriber
	owed       *clientCache
}

// push writes what the client is owed. No reply may be half built, and no batch open.
func (p *pusher) push() {
	p.dropMuted()
	p.pushInvalidations()
	p.pushMessages(p.listensOnly())
	p.keepOutput()
}

// pushMessages empties the queue, as far as it reaches now. In RESP2, only a
// client that is listening can take a message.
func (p *pusher) pushMessages(listening bool) {
	waiting, closeFor := p.subscriber.News()
	for ; waiting > 0 && !p.closing.Load(); waiting-- {
		p.at.hub.Consume(&p.subscriber, func(d pubsub.Delivery) { p.deliver(d, listening) })
		if len(p.out.Buf) >= sendBytes {
			p.offer()
		}
	}
	if closeFor != 0 && !p.closing.Swap(true) {
		message := errMissed
		if closeFor == pubsub.TooCostly {
			message = errTooCostly
		}
		p.logClosing(message)
		p.out.Error(message)
	}
}

func (p *pusher) deliver(d pubsub.Delivery, listening bool) {
	if line, shown := d.Line(); shown {
		p.out.Raw(line)
		return
	}
	pattern, matched := d.Pattern()
	switch {
	case d.Kind == pubsub.Prefix && !d.Redirected():
		p.invalidate(d.Keys)
		return
	case !p.resp3 && !listening:
		return
	case d.Kind == pubsub.Prefix:
		p.writeInvalidation(d.Keys)
		return
	case matched:
		p.out.Push(4)
		p.out.String("pmessage")
		p.pushBulk(pattern)
	case d.Kind == pubsub.Shard:
		p.out.Push(3)
		p.out.String("smessage")
	default:
		p.out.Push(3)
		p.out.String("message")
	}
	p.pushBulk(d.Channel)
	p.pushBulk(d.Payload)
}

// pushBulk sends a long string in pieces, so that many subscribers do not each hold a copy.
func (p *pusher) pushBulk(text []byte) {
	if len(text) <= sendBytes {
		p.out.Bulk(text)
		return
	}
	p.out.BulkHeader(len(text))
	for piece := range slices.Chunk(text, sendBytes) {
		p.out.Raw(piece)
		if p.offer(); p.sock.Lost() {
			p.torn = true
			p.closing.Store(true)
			return
		}
	}
	p.out.Raw([]byte("\r\n"))
}

// offer is send for messages: a client that is too far behind is closed at once.
func (p *pusher) offer() {
	p.transmit()
	if !p.awaitReader(func() bool { return !p.sock.Lost() }) {
		p.dropSubscriber()
	}
}

// pushInvalidations passes on what the tracking table holds for the connection.
// It must not come between clientCache.track and the replies to those reads.
func (p *pusher) pushInvalidations() {
	keys, all := p.owed.take()
	for i := range keys {
		p.invalidate(keys[i : i+1])
	}
	if all {
		p.invalidate(nil)
	}
}

// invalidate tells the client's cache of some keys, or with none, of all.
func (p *pusher) invalidate(keys []string) {
	switch s := p.owed; {
	case !s.on():
	case s.redirect == nil:
		if p.resp3 { // it may have gone back with HELLO 2
			p.writeInvalidation(keys)
		}
	case !p.at.hub.Post(s.redirect, keys):
		if s.broken = true; p.resp3 {
			p.out.Push(2)
			p.out.String("tracking-redir-broken")
			p.out.Int(s.redirectID())
		}
	}
}

func (p *pusher) writeInvalidation(keys []string) {
	if p.resp3 {
		p.out.Push(2)
		p.out.String("invalidate")
	} else {
		p.out.Array(3)
		p.out.String("message", invalidationChannel)
	}
	if keys == nil {
		p.out.Null()
		return
	}
	p.out.Array(len(keys))
	p.out.String(keys...)
}

// listensOnly reports whether the connection is in RESP2's subscribed mode,
// where a reply could not be told from a message.
func (p *pusher) listensOnly() bool { return !p.resp3 && p.subscriber.Subscribed() }
