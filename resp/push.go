package resp

import (
	"bytes"
	"slices"

	"hashkeep/resp/internal/pubsub"
)

// Pushes are what a client gets without asking: messages and invalidations. The
// connection's own goroutine writes them, between replies.

const (
	errTooSlow   = "ERR this subscriber does not keep up with its messages (--max-reply-bytes, --max-client-memory)"
	errMissed    = "ERR this node fell too far behind and has missed messages; subscribe again"
	errTooCostly = "ERR a pattern of this subscriber takes too long to match"

	invalidationChannel = "__redis__:invalidate"
)

// push writes what the client is owed. No reply may be half built, and no batch open.
func (c *conn) push() {
	c.dropMuted()
	c.pushInvalidations()
	c.pushMessages(c.listensOnly())
	c.keepOutput()
}

// callAmidPushes is call for a connection that is subscribed or muted. The reply
// comes after the messages that came before it.
func (c *conn) callAmidPushes(e *entry, args [][]byte) {
	c.push()
	mark := len(c.out.Buf)
	if c.call(e, args); e.subscription == 0 || bytes.HasPrefix(c.out.Buf[mark:], []byte("-")) {
		return
	}
	if e.subscription == ends {
		confirmations := bytes.Clone(c.out.Buf[mark:])
		c.out.Buf = c.out.Buf[:mark]
		c.pushMessages(true)
		c.out.Raw(confirmations)
	}
	c.keepOutput()
}

// pushMessages empties the queue, as far as it reaches now. In RESP2, only a
// client that is listening can take a message.
func (c *conn) pushMessages(listening bool) {
	waiting, closeFor := c.subscriber.News()
	for ; waiting > 0 && !c.closing.Load(); waiting-- {
		c.srv.hub.Consume(&c.subscriber, func(d pubsub.Delivery) { c.deliver(d, listening) })
		if len(c.out.Buf) >= sendBytes {
			c.offer()
		}
	}
	if closeFor != 0 && !c.closing.Swap(true) {
		message := errMissed
		if closeFor == pubsub.TooCostly {
			message = errTooCostly
		}
		c.logClosing(message)
		c.out.Error(message)
	}
}

func (c *conn) deliver(d pubsub.Delivery, listening bool) {
	pattern, matched := d.Pattern()
	switch {
	case d.Kind == pubsub.Prefix && !d.Redirected():
		c.invalidate(d.Keys)
		return
	case !c.resp3 && !listening:
		return
	case d.Kind == pubsub.Prefix:
		c.writeInvalidation(d.Keys)
		return
	case matched:
		c.out.Push(4)
		c.out.String("pmessage")
		c.pushBulk(pattern)
	case d.Kind == pubsub.Shard:
		c.out.Push(3)
		c.out.String("smessage")
	default:
		c.out.Push(3)
		c.out.String("message")
	}
	c.pushBulk(d.Channel)
	c.pushBulk(d.Payload)
}

// pushBulk sends a long string in pieces, so that many subscribers do not each hold a copy.
func (c *conn) pushBulk(text []byte) {
	if len(text) <= sendBytes {
		c.out.Bulk(text)
		return
	}
	c.out.BulkHeader(len(text))
	for piece := range slices.Chunk(text, sendBytes) {
		c.out.Raw(piece)
		if c.offer(); c.sock.Lost() {
			c.torn = true
			c.closing.Store(true)
			return
		}
	}
	c.out.Raw([]byte("\r\n"))
}

// offer is send for messages: a client that is too far behind is closed at once.
func (c *conn) offer() {
	c.transmit()
	if !c.awaitReader(func() bool { return !c.sock.Lost() }) {
		c.dropSubscriber()
	}
}

// dropSubscriber closes a connection that does not keep up. It is safe anywhere.
func (c *conn) dropSubscriber() {
	if !c.sock.Lost() {
		c.srv.memory.Evicted.Add(1)
		c.dismiss(errTooSlow)
		c.logClosing(errTooSlow)
	}
}

func (c *conn) logClosing(message string) {
	c.srv.cfg.Logger.Warn("closed a subscriber", "client", c.sock.RemoteAddr().String(), "name", c.profiled().name, "err", message)
}

// pushInvalidations passes on what the tracking table holds for the connection.
// It must not come between clientCache.track and the replies to those reads.
func (c *conn) pushInvalidations() {
	keys, all := c.cache.take()
	for i := range keys {
		c.invalidate(keys[i : i+1])
	}
	if all {
		c.invalidate(nil)
	}
}

// invalidate tells the client's cache of some keys, or with none, of all.
func (c *conn) invalidate(keys []string) {
	switch s := &c.cache; {
	case !s.on():
	case s.redirect == nil:
		if c.resp3 { // it may have gone back with HELLO 2
			c.writeInvalidation(keys)
		}
	case !c.srv.hub.Post(s.redirect, keys):
		if s.broken = true; c.resp3 {
			c.out.Push(2)
			c.out.String("tracking-redir-broken")
			c.out.Int(s.redirectID())
		}
	}
}

func (c *conn) writeInvalidation(keys []string) {
	if c.resp3 {
		c.out.Push(2)
		c.out.String("invalidate")
	} else {
		c.out.Array(3)
		c.out.String("message", invalidationChannel)
	}
	if keys == nil {
		c.out.Null()
		return
	}
	c.out.Array(len(keys))
	c.out.String(keys...)
}
