package resp

import (
	"hashkeep/internal/chunked"
	"hashkeep/resp/internal/wire"
)

func (c *conn) endTransaction() { c.tx, c.watches = nil, nil }

// queue answers a command inside MULTI.
func (c *conn) queue(e *entry, args [][]byte) {
	if tx := c.tx; tx.sound() {
		if problem := tx.add(e, args, c.in.size(), c.cache.tracks(e, tx.marked), &c.srv.cfg); problem != "" {
			c.reject(e, problem)
			return
		}
		tx.scripts = max(tx.scripts, c.cache.scriptUse(e, tx.marked))
		if e.foresee != nil {
			e.foresee(c, args)
		}
	}
	mark := len(c.out.Buf)
	c.out.Status("QUEUED")
	c.splice(slot{}, mark)
}

// exec adds a sound transaction to the batch. If it has connection commands,
// it runs the batch, and then those.
func (c *conn) exec(e *entry) {
	tx, mark := c.tx, len(c.out.Buf)
	switch {
	case c.watches != nil && c.watches.incomplete():
		c.endTransaction()
		c.out.NullArray()
		c.shard.Record(e.id, 1, 0, 0)
		return
	case c.watches == nil && tx.count == 0:
		c.endTransaction()
		c.shard.Record(e.id, 1, 0, 0)
		c.completeExec(tx, nil)
		return
	}
	b := c.openBatch()
	if c.watches != nil {
		b.ops, b.guarded = c.watches.appendGuards(b.ops), true
	}
	tx.appendTo(b, e, c.db, c.resp3)
	c.endTransaction()
	// A guarded EXEC goes alone, so that a failure restores the keys that it watched.
	if len(tx.local) == 0 && !b.guarded || !c.flush() || len(tx.local) == 0 {
		return
	}
	if kind, n, replies := wire.Header(c.out.Buf[mark:]); kind == '*' && n == tx.count {
		replies = chunked.Append(nil, replies)
		c.out.Buf = c.out.Buf[:mark]
		c.completeExec(tx, replies)
	}
}

// completeExec writes EXEC's reply from those of its data commands, and runs
// the connection commands in their places.
func (c *conn) completeExec(tx *transaction, replies []byte) {
	tx.weave(&c.out, replies, func(e *entry, args [][]byte) {
		if c.replyRoom() > 1 {
			c.call(e, args)
		} else {
			c.out.Error(c.replyLimitError())
		}
	})
}
