package resp

import (
	"fmt"

	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
	"hashkeep/internal/command"
	"hashkeep/resp/internal/wire"
)

func transactionCommands() []entry {
	const group, flags = "transactions", sessionFlags | command.Fast
	return []entry{
		{run: (*conn).multi, mode: spliced, control: true, Spec: command.Spec{
			Name: "multi", Arity: 1, Flags: flags, Group: group,
			Summary: "Queues the commands that follow, up to EXEC."}},
		{run: (*conn).execUnsound, mode: spliced, control: true, Spec: command.Spec{
			Name: "exec", Arity: 1, Flags: sessionFlags, Group: group,
			Summary: "Runs the queued commands as one atomic step."}},
		{run: (*conn).discard, mode: spliced, control: true, Spec: command.Spec{
			Name: "discard", Arity: 1, Flags: flags, Group: group,
			Summary: "Drops the queued commands and the watched keys."}},
		{run: (*conn).watch, control: true, Spec: command.Spec{
			Name: "watch", Arity: -2, Flags: command.Fast, FirstKey: 1, LastKey: -1, KeyStep: 1, Group: group, Syntax: "key [key ...]",
			Summary: "Makes the next EXEC abort if one of the keys changes first."}},
		{run: (*conn).unwatch, mode: spliced, Spec: command.Spec{
			Name: "unwatch", Arity: 1, Flags: flags, Group: group,
			Summary: "Stops watching all keys."}},
	}
}

// transaction is an open MULTI.
type transaction struct {
	aborted bool // a command was rejected
	refused bool // so was the MULTI itself; see refusal.go

	entries []*entry
	ops     []byte // the data commands
	count   int    // of those
	local   []byte // the connection commands, likewise encoded
	tracked []string
	writes  bool

	bytes, args int

	// The state that the next command will meet.
	db            byte
	resp3, marked bool
}

func (tx *transaction) sound() bool { return !tx.aborted && !tx.refused }

func (tx *transaction) abort() { *tx = transaction{aborted: true, refused: tx.refused} }

func (c *conn) endTransaction() { c.tx, c.watches = nil, nil }

func (c *conn) multi([][]byte) {
	if c.tx != nil && !c.tx.refused {
		c.out.Error("ERR MULTI calls can not be nested")
		return
	}
	c.tx = &transaction{db: c.db, resp3: c.resp3, marked: c.cache.marked}
	c.out.OK()
}

func (c *conn) discard([][]byte) {
	if c.tx == nil {
		c.out.Error("ERR DISCARD without MULTI")
		return
	}
	c.endTransaction()
	c.out.OK()
}

func (c *conn) queue(e *entry, args [][]byte) {
	if tx, cfg := c.tx, &c.srv.cfg; tx.sound() {
		tx.bytes, tx.args = tx.bytes+c.parser.Size(), tx.args+len(args)
		switch {
		case tx.bytes > cfg.MaxRequestBytes:
			c.reject(e, fmt.Sprintf("ERR a transaction takes at most %d bytes (--max-request-bytes)", cfg.MaxRequestBytes))
			return
		case tx.args > cfg.MaxRequestArgs:
			c.reject(e, fmt.Sprintf("ERR a transaction takes at most %d arguments (--max-request-args)", cfg.MaxRequestArgs))
			return
		}
		c.keep(e, args)
	}
	mark := len(c.out.Buf)
	c.out.Status("QUEUED")
	c.splice(slot{}, mark)
}

func (c *conn) keep(e *entry, args [][]byte) {
	tx := c.tx
	tx.entries = append(tx.entries, e)
	op := batch.Op{DB: tx.db, RESP3: tx.resp3, Args: args}
	if e.mode != data {
		tx.local = op.Append(tx.local)
		if e.foresee != nil {
			e.foresee(c, args)
		}
		return
	}
	tx.ops = op.Append(tx.ops)
	tx.count++
	tx.writes = tx.writes || e.Flags&command.Write != 0
	if c.cache.client != nil && c.tracks(e, tx.marked) {
		tx.tracked = appendKeys(tx.tracked, e, args)
	}
}

// execUnsound answers an EXEC that has nothing to run.
func (c *conn) execUnsound([][]byte) {
	if c.tx == nil {
		c.out.Error("ERR EXEC without MULTI")
		return
	}
	c.endTransaction()
	c.out.Error("EXECABORT Transaction discarded because of previous errors.")
}

func (c *conn) execNeedsOwnBatch() bool {
	tx := c.tx
	return len(tx.local) > 0 || tx.count == 0 || c.watches != nil || len(tx.ops) > batchBytes ||
		c.batch.mixes(tx.writes, len(tx.tracked) > 0)
}

// exec adds a sound transaction to the batch. If it has connection commands,
// it runs the batch, and then those.
func (c *conn) exec(e *entry) {
	tx, mark := c.tx, len(c.out.Buf)
	switch {
	case c.watches != nil && c.watches.incomplete():
		c.endTransaction()
		c.out.NullArray()
		c.shard.record(e, 1, 0, 0)
		return
	case c.watches == nil && tx.count == 0:
		c.endTransaction()
		c.shard.record(e, 1, 0, 0)
		c.completeExec(tx, nil)
		return
	}
	b := c.openBatch()
	if c.watches != nil {
		b.ops, b.guarded = c.watches.appendGuards(b.ops), true
	}
	op := batch.Op{Kind: batch.Exec, DB: c.db, RESP3: c.resp3, N: uint64(tx.count)}
	b.ops = chunked.Append(op.Append(b.ops), tx.ops)
	b.writes, b.tracked = b.writes || tx.writes, append(b.tracked, tx.tracked...)
	b.slots = append(b.slots, slot{entry: e})
	for _, queued := range tx.entries {
		if queued.mode == data {
			b.slots = append(b.slots, slot{entry: queued, nested: true})
		}
	}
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
	c.out.Array(len(tx.entries))
	local := codec.NewReader(tx.local)
	var op batch.Op
	for _, e := range tx.entries {
		if e.mode == data {
			var reply []byte
			reply, replies = wire.Cut(replies)
			c.out.Raw(reply)
			continue
		}
		op.Decode(&local)
		if c.replyRoom() > 1 {
			c.call(e, op.Args)
		} else {
			c.out.Error(c.replyLimitError())
		}
	}
}
