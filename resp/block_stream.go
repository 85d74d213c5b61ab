package resp

import (
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
	"hashkeep/internal/command"
	"hashkeep/resp/internal/waiting"
)

// blockOnStreams begins an XREAD or XREADGROUP that has BLOCK. It first runs as any
// command does, since only the state machine knows whether it has to wait.
func (c *conn) blockOnStreams(b *blockedPop, args [][]byte, req waiting.Request) {
	s := c.srv
	if b.caching = c.cache.tracksReads(c.cache.marked); c.pipe.Try(b.entry.command(), args, b.caching, false) {
		return
	}
	// $ must stand for an ID that is no older than that null.
	if err := s.node.AwaitApplied(c.seenIndex); err != nil {
		c.pipe.Reject(b.entry.command(), c.beginRefusal(err))
		return
	}
	b.timeout, _ = codec.ParseInt(args[command.ScanStreamRead(args).Timeout])
	op := batch.Op{DB: c.pipe.DB, RESP3: c.resp3}
	req.Wants, op.Args = s.store.StreamWants(c.pipe.DB, args)
	req.Op = op.Append(nil)
	c.awaitStreams(b, req)
}

func (c *conn) awaitStreams(b *blockedPop, req waiting.Request) {
	b.Waiter, c.blocked = c.srv.room.Join(req), b
	c.updateProfile()
	c.srv.room.ParkAndCheck(b.Waiter)
	c.startTimer()
}

// readAgain runs an XREAD that the room has found ready, and reports whether it was
// answered. That needs no leader. If the entries have gone again, the wait goes on.
func (c *conn) readAgain(b *blockedPop) bool {
	var op batch.Op
	r := codec.NewReader(b.Op)
	op.Decode(&r)
	if c.pipe.Try(b.entry.command(), op.Args, b.caching, !b.caching) {
		return true
	}
	c.awaitStreams(b, b.Request)
	return false
}
