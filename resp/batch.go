package resp

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/resp/internal/wire"
)

// A pipeline is cut into batches of about this size.
const (
	batchBytes = 1 << 20
	batchSlots = 64 << 10
)

// slot is one command of a batch.
type slot struct {
	entry    *entry // nil for an unknown or a queued command
	local    int    // the length of its reply in pendingBatch.local; 0 if the node answers
	rejected bool
	nested   bool // it runs in the EXEC before it, and has no reply of its own
}

// pendingBatch is the part of a pipeline that waits for the node. It begins
// with a command that the node answers.
type pendingBatch struct {
	slots   []slot
	ops     []byte
	local   []byte // the replies made here, in order
	tracked []string
	writes  bool
	scripts scriptUse
	guarded bool // it has an EXEC after WATCH

	// The state before the batch, to which a failure returns.
	db      byte
	watches *watchSet

	scratch []byte
}

func (b *pendingBatch) empty() bool { return len(b.slots) == 0 }

func (b *pendingBatch) full() bool {
	return len(b.ops)+len(b.local) >= batchBytes || len(b.slots) >= batchSlots
}

// mixes reports whether one more command would put tracked reads in a batch
// with writes, which would invalidate what was only just read.
func (b *pendingBatch) mixes(writes, tracked bool) bool {
	return writes && len(b.tracked) > 0 || tracked && b.writes
}

func (c *conn) openBatch() *pendingBatch {
	if c.batch.empty() {
		c.batch.db, c.batch.watches = c.db, c.watches
	}
	return &c.batch
}

// flush runs the open batch and appends its replies to c.out. It reports
// whether the node answered.
func (c *conn) flush() bool { return c.runBatch(false) }

// runBatch is flush. last says that no request has arrived behind the batch.
func (c *conn) runBatch(last bool) bool {
	b := &c.batch
	if b.empty() {
		return true
	}
	mark, began, wakes := len(c.out.Buf), c.srv.now(), c.wakesWaiters()
	room, stepwise := max(c.replyRoom()-len(b.local), 1), false
	if step := c.srv.memory.Step(); !b.writes && room > step {
		room, stepwise = step, true
	}
	var err error
	if c.mustLeave() {
		err = batch.ErrNoQuorum
	} else if b.scripts != noScripts {
		err = c.runScripts(room)
	} else if len(b.local) == 0 {
		c.out.Buf, err = c.submit(c.out.Buf, room)
	} else if b.scratch, err = c.submit(b.scratch[:0], room); err == nil {
		c.interleave(b.scratch)
	}
	c.active = c.srv.now()
	took := c.active - began
	if err == nil && stepwise && overflowed(c.out.Buf[mark:]) {
		var more time.Duration
		more, err = c.finishInSteps(mark, last)
		took, c.active = took+more, c.srv.now()
	} else if err == nil && b.scripts == noScripts {
		c.countErrors(c.out.Buf[mark:])
	}
	if err != nil {
		c.failBatch(err)
	} else if c.record(b.slots, took); c.srv.slowlog.Wants(took) {
		c.srv.slowlog.AddBatch(c.slow(took), b.ops)
	}
	if err == nil {
		c.serveWaiters(wakes)
	}
	b.slots, b.ops, b.local, b.tracked = b.slots[:0], b.ops[:0], b.local[:0], nil
	b.writes, b.guarded, b.watches = false, false, nil
	b.scripts = noScripts
	return err == nil
}

// submit routes the batch and appends the node's replies to dst, room bytes at most.
func (c *conn) submit(dst []byte, room int) ([]byte, error) {
	b, node := &c.batch, c.srv.node
	if len(b.ops) > batch.MaxBytes {
		return dst, fmt.Errorf("a transaction with its watched keys takes at most %d bytes", batch.MaxBytes)
	}
	req := batch.Request{Client: c.id, MaxReply: uint64(room), Ops: b.ops}
	var reply batch.Reply
	var err error
	switch {
	case b.writes:
		reply, err = c.submitWrite(dst, req)
	case c.localReads && !b.guarded:
		if err = node.AwaitApplied(c.seenIndex); err == nil {
			c.cache.track(c.batch.tracked)
			reply, _ = c.srv.store.Read(dst, req, c.srv.cfg.Clock.Now().UnixMilli(), false)
		}
	case len(b.tracked) > 0:
		reply, err = c.submitTracked(dst, req)
	default:
		reply, err = node.Read(dst, req)
	}
	if err != nil {
		return dst, err
	}
	c.seenIndex = max(c.seenIndex, reply.Index)
	return reply.RESP, nil
}

func (c *conn) submitWrite(dst []byte, req batch.Request) (batch.Reply, error) {
	c.cache.track(c.batch.tracked)
	reply, err := c.writeBatch(req)
	c.unconfirmed = c.unconfirmed && err != nil
	if err == nil && c.cache.on() {
		// This brings the write's own invalidations in with its reply. The write
		// has happened, so a failure to wait is not the client's concern.
		if c.srv.node.CatchUp(reply.Index) && c.cache.broadcast {
			c.srv.hub.Flush()
		}
	}
	reply.RESP = chunked.Append(dst, reply.RESP)
	return reply, err
}

// submitTracked reads from the local store, whose changes are the ones that
// the tracking table hears of.
func (c *conn) submitTracked(dst []byte, req batch.Request) (batch.Reply, error) {
	if err := c.srv.node.Sync(); err != nil {
		return batch.Reply{}, err
	}
	c.cache.track(c.batch.tracked)
	if reply, ok := c.srv.store.Read(dst, req, c.srv.cfg.Clock.Now().UnixMilli(), true); ok {
		return reply, nil
	}
	reply, err := c.submitWrite(dst, req) // it met a deadline that the log has not reached
	if errors.Is(err, batch.ErrUnknown) {
		err = batch.ErrNoQuorum // nothing but reads is in doubt
	}
	return reply, err
}

// interleave appends the node's replies and the local ones, in order.
func (c *conn) interleave(replies []byte) {
	local := c.batch.local
	for _, s := range c.batch.slots {
		var reply []byte
		if s.local > 0 {
			reply, local = local[:s.local], local[s.local:]
		} else if !s.nested {
			reply, replies = wire.Cut(replies)
		}
		c.out.Raw(reply)
	}
}

// countErrors counts the errors among the batch's replies.
func (c *conn) countErrors(replies []byte) {
	if bytes.HasPrefix(replies, []byte("-")) || bytes.IndexByte(replies, '-') > 0 && bytes.Contains(replies, []byte("\n-")) {
		for _, s := range c.batch.slots {
			if !s.nested {
				var reply []byte
				reply, replies = wire.Cut(replies)
				c.countIfError(s, reply)
			}
		}
	}
}

// record counts the commands of a batch that took so long.
func (c *conn) record(slots []slot, took time.Duration) {
	for from, to := 0, 0; from < len(slots); from = to {
		for to < len(slots) && slots[to].entry == slots[from].entry && slots[to].rejected == slots[from].rejected {
			to++
		}
		if s := slots[from]; s.entry != nil && !s.rejected {
			c.shard.Record(s.entry.id, to-from, took, took/time.Duration(len(slots)))
		}
	}
}
