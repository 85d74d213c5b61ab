package resp

import (
	"bytes"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/resp/internal/budget"
	"hashkeep/resp/internal/wire"
)

// A few bytes of reads can ask for any amount of replies. So a batch without
// writes first gets room for one step only. From the first command whose reply
// did not fit, it is run again, a command or a transaction at a time, at the pace
// at which the client reads.

// overflowed reports whether the state machine may have refused a reply for its
// size. A value that holds the same words only costs a second run.
func overflowed(replies []byte) bool {
	return bytes.Contains(replies, []byte("-ERR reply would exceed"))
}

// finishInSteps replaces the replies at c.out.Buf[mark:], which overflowed. It
// returns the time spent on them. On an error, the slots of the commands that
// have no reply remain in the batch. last says that no request is behind it.
func (c *conn) finishInSteps(mark int, last bool) (took time.Duration, err error) {
	b := &c.batch
	ops, local, again := b.ops, b.local, false
	b.scratch = nil
	var op batch.Op
	for i, s := range b.slots {
		if s.nested {
			continue
		}
		var step []byte
		if s.local == 0 {
			step, ops, b.db = op.CutStep(ops)
		}
		own := local[:s.local]
		local = local[s.local:]
		if !again {
			reply, _ := wire.Cut(c.out.Buf[mark:])
			if again = s.local == 0 && overflowed(reply); !again {
				mark += len(reply)
				c.countIfError(s, reply)
				continue
			}
			c.out.Buf = c.out.Buf[:mark]
		}
		if s.local > 0 {
			c.out.Raw(own)
			c.countIfError(s, own)
			continue
		}
		// Not ahead of the first: an EXEC that goes alone looks for its reply at mark.
		if i > 0 && len(c.out.Buf) >= sendBytes {
			if c.write(); c.sock.Pending() > 0 {
				dropLarge(&c.out.Buf)
			}
			c.account.Pace(last, func() bool { return true })
		}
		from, began := len(c.out.Buf), c.srv.now()
		err = c.readStep(step, i == 0)
		took += c.srv.now() - began
		if err != nil {
			c.record(b.slots[:i], took)
			b.slots = b.slots[i:]
			return took, err
		}
		c.countIfError(s, c.out.Buf[from:])
	}
	return took, nil
}

// readStep appends the reply to one command or transaction, which may be known to be large.
func (c *conn) readStep(ops []byte, large bool) error {
	if c.sock.Lost() {
		return budget.ErrNoRoom
	}
	mark, room := len(c.out.Buf), c.replyRoom()
	if step := c.srv.memory.Step(); !large {
		if err := c.readAgain(ops, min(room, step)); err != nil || room <= step || !overflowed(c.out.Buf[mark:]) {
			return err
		}
		c.out.Buf = c.out.Buf[:mark]
	}
	if err := c.account.BeginLarge(c.srv.stall); err != nil {
		return err
	}
	return c.readAgain(ops, room)
}

// readAgain needs no quorum while the local store is as new as the one that the
// batch's first run saw, since that run began after all its commands had arrived.
func (c *conn) readAgain(ops []byte, room int) (err error) {
	req := batch.Request{Client: c.id, MaxReply: uint64(room), Ops: ops}
	var reply batch.Reply
	ok := c.srv.node.CatchUp(c.seenIndex)
	if ok {
		reply, ok = c.srv.store.Read(c.out.Buf, req, c.srv.cfg.Clock.Now().UnixMilli(), !c.localReads || c.batch.guarded)
	}
	if !ok {
		if reply, err = c.srv.node.Read(c.out.Buf, req); err != nil {
			return err
		}
	}
	c.out.Buf, c.seenIndex = reply.RESP, max(c.seenIndex, reply.Index)
	return nil
}
