// Package delegate has the leader run the reads of a follower that is far behind.
//
// They travel on a link of their own, so that no write's outcome waits behind a
// long reply. Replies go in parts, so that no short one does either.
package delegate

import (
	"sync"
	"time"

	"hashkeep/internal/codec"
	"hashkeep/internal/monotonic"
	"hashkeep/transport"
)

// Channel is the peer port's for these links.
const Channel transport.Channel = "read"

// message is one frame. id names a read.
type message struct {
	kind       byte
	id, number uint64
	body       []byte
}

// The kinds of message, and what their number and body hold.
const (
	frameAlive   byte = iota + 1
	frameAsk          // MaxReply and Ops
	frameCancel       // nothing: its client has gone
	framePart         // the length of the whole reply, and a piece of it
	frameReply        // Index, and the last piece
	frameRefusal      // nothing: the leader has no reply

	partBytes = 256 << 10
)

// link is either end of a connection.
type link struct {
	conn    *transport.Conn
	silence time.Duration // after which the other end counts as gone
	broken  chan struct{} // closed when receive ends
	sending sync.Mutex
}

func newLink(conn *transport.Conn, silence time.Duration) *link {
	return &link{conn: conn, silence: silence, broken: make(chan struct{})}
}

// send reports whether m has left. If not, the link is about to break.
func (l *link) send(m message) bool {
	l.sending.Lock()
	defer l.sending.Unlock()
	err := l.conn.Send(codec.AppendBytes(codec.AppendUint(l.conn.Frame(m.kind), m.id, m.number), m.body))
	if err != nil {
		l.conn.Close()
	}
	return err == nil
}

func (l *link) keepAlive() {
	for monotonic.Sleep(l.silence/6, l.broken) {
		l.send(message{kind: frameAlive})
	}
}

// receive gives each message to take, which must not block, until the link breaks.
func (l *link) receive(take func(message)) {
	defer close(l.broken)
	defer l.conn.Close() // which also ends a send that is stuck
	go l.keepAlive()
	for {
		kind, payload, err := l.conn.Receive(l.silence)
		r := codec.NewReader(payload)
		m := message{kind: kind, id: r.Uint(), number: r.Uint(), body: r.Bytes()}
		if err != nil || r.End() != nil {
			return
		}
		take(m)
	}
}
