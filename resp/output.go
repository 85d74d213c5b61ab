package resp

import (
	"fmt"
	"net"
	"time"

	"hashkeep/internal/wire"
	"hashkeep/resp/internal/budget"
	"hashkeep/resp/internal/guard"
	"hashkeep/resp/internal/pipeline"
)

const (
	sendBytes = 64 << 10 // replies are sent early once there are so many
	// A client that has not read for so long is taken to be still writing its pipeline.
	readerPatience            = time.Second
	unauthenticatedReplyBytes = 1 << 20
)

// workspace holds the buffers of a connection that has a request to deal with.
// An idle connection has none. The pool keeps one near a processor, and so its counters.
type workspace struct {
	parser  guard.Parser
	out     wire.Writer
	buffers pipeline.Buffers
	recent  recent
	own     ownReply
}

// replyMode is set by CLIENT REPLY. A muted connection's replies are built as
// usual, and dropped before they are sent. Pushes are kept.
type replyMode byte

const (
	repliesOn replyMode = iota
	repliesOff
	skipsNext
	skipsThis
)

// output sends a connection's replies, within its limits.
type output struct {
	handle
	*workspace
	stream     net.Conn
	account    budget.Account
	replyLimit int
	resp3      bool
	replies    replyMode
	refusal    string // the error for the rest of what has arrived; see refusal.go
	kept       int    // the bytes of out that are sent even if replies are off
	torn       bool   // a message was sent only in part, so nothing may follow
}

// replyRoom returns the bytes that further replies may take.
func (o *output) replyRoom() int {
	return max(o.replyLimit-o.sock.Pending()-len(o.out.Buf), 1)
}

func (o *output) replyLimitError() string {
	return fmt.Sprintf("ERR the replies waiting for this client exceed %d bytes (--max-reply-bytes)", o.replyLimit)
}

// awaitReader paces the client while open is true, and reports whether what
// waits for it is within the limit.
func (o *output) awaitReader(open func() bool) bool {
	if o.sock.Pending() == 0 {
		return true
	}
	o.buffers.Trim()
	o.account.Pace(false, open)
	o.sock.AwaitDrain(o.replyLimit/4, readerPatience, open)
	return o.sock.Pending() <= o.replyLimit
}

func (o *output) write() {
	o.dropMuted()
	o.transmit()
}

func (o *output) transmit() {
	if len(o.out.Buf) > 0 && !o.torn {
		if _, err := o.stream.Write(o.out.Buf); err != nil {
			o.closing.Store(true)
		}
	}
	o.out.Buf, o.kept = o.out.Buf[:0], 0
	o.account.EndLarge()
}

func (o *output) muted() bool { return o.replies != repliesOn }

// keepOutput saves what has been written so far from dropMuted.
func (o *output) keepOutput() { o.kept = len(o.out.Buf) }

// dropMuted drops the replies that the client does not want. If the node has
// failed one, only closing can tell the client.
func (o *output) dropMuted() {
	if !o.muted() {
		return
	}
	if o.out.Buf = o.out.Buf[:o.kept]; o.refusal != "" {
		o.closing.Store(true)
	}
}

// The rest is for pipeline.Client.

func (o *output) Room() (room, step int) { return o.replyRoom(), o.at.memory.Step() }

func (o *output) BeginLarge() error { return o.account.BeginLarge(o.at.stall) }

func (o *output) Pace(onlyReads bool) error {
	if len(o.out.Buf) >= sendBytes {
		if o.write(); o.sock.Pending() > 0 {
			o.buffers.Trim()
		}
		o.account.Pace(onlyReads, func() bool { return true })
	}
	if o.sock.Lost() {
		return budget.ErrNoRoom
	}
	return nil
}
