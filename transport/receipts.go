package transport

import (
	"errors"
	"net"
	"time"

	"hashkeep/internal/codec"
	"hashkeep/internal/monotonic"
)

// On a slow link a long message delays the heartbeats behind it, and a failed
// heartbeat ends the calls to its peer. The sender cannot tell that from a dead
// link, since its writes only fill buffers. So while a long message arrives,
// the receiver sends receipts: frames that count its bytes so far. They go only
// to a sender whose greeting has asked for them.

// longMessage is the size from which a write may have to wait for the link.
const longMessage = 64 << 10

// receipts is the receiver's half, for one connection.
type receipts struct {
	conn    *Conn
	every   time.Duration
	arrived uint64 // of the present request
	next    monotonic.Instant
}

func (r *receipts) count(n int) {
	r.arrived += uint64(n)
	if now := monotonic.Now(); now >= r.next {
		r.next = now.Add(r.every)
		// A frame of its own, since Raft's goroutine reads a snapshot. If the
		// link is broken, the next read says so.
		frame := codec.AppendUint(append(make([]byte, frameHeader), kindReceipt), r.arrived)
		seal(frame, nil)
		_, _ = r.conn.stream.Write(frame)
	}
}

// awaitAnswer waits for as long as receipts come, and then up to wait.
func (t *Raft) awaitAnswer(c *Conn, to peer, term uint64, wait time.Duration) (answer, error) {
	defer c.movingUntil.Store(0)
	for {
		kind, payload, err := c.Receive(wait)
		if err != nil {
			return answer{}, err
		}
		if kind != kindReceipt {
			return decodeAnswer(kind, payload)
		}
		r := codec.NewReader(payload)
		c.movingUntil.Store(int64(monotonic.Now().Add(c.stall)))
		t.local.Contacted(Contact{Peer: to.id, Term: term, Arrived: max(1, r.Uint())})
	}
}

// moving reports whether a long message was lately arriving at c's other end.
func (c *Conn) moving() bool { return int64(monotonic.Now()) < c.movingUntil.Load() }

// whileSending runs send beside await, which then sees the receipts at once.
func whileSending(c *Conn, send func() error, await func() (answer, error)) (answer, error) {
	sent := make(chan error, 1)
	go func() {
		err := send()
		if err != nil {
			c.Close()
		}
		sent <- err
	}()
	a, err := await()
	if err != nil && !refused(err) {
		c.Close()
	}
	if sendErr := <-sent; sendErr != nil && errors.Is(err, net.ErrClosed) {
		err = sendErr
	}
	return a, err
}
