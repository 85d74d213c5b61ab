package resp

import (
	"bytes"
	"strings"

	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/command"
)

// dispatch deals with one request: it answers it, queues it in the
// transaction, or adds it to the open batch.
func (c *conn) dispatch(args [][]byte) {
	e, problem := c.srv.table.resolve(args, &c.recent)
	if e == nil && (is(args[0], "post") || is(args[0], "host:")) {
		// A web page can make a browser send commands as the body of a request.
		c.fail("ERR Protocol error: this port speaks the Redis protocol, not HTTP")
		return
	}
	if problem == "" {
		problem = c.forbids(e)
	}
	if problem == "" && c.limited() {
		problem = c.checkRules(e, args)
	}
	if problem == "" && e.Level > 1 {
		problem = c.checkLevel(e)
	}
	if problem == "" && !c.batch.empty() && c.mustFlushBefore(e, args) {
		c.flush()
	}
	c.current = e
	switch {
	case c.refusal != "":
		c.refuse(e, args)
	case problem != "":
		c.reject(e, problem)
	case c.tx != nil && !e.control:
		c.queue(e, args)
	case e.Flags&command.Blocking != 0:
		c.block(e, args)
	case e.mode == data:
		c.addCommand(e, args)
	default:
		c.runLocal(e, args)
	}
	if c.muted() && c.blocked == nil {
		c.advanceSkip()
	}
	if c.cache.marked && c.tx == nil && (e == nil || e.parent == nil || !e.parent.keepsCaching) {
		c.cache.marked = false
	}
}

// forbids returns the error for a command that the connection's state rules out.
func (c *conn) forbids(e *entry) string {
	switch {
	case !c.authed() && e.Flags&command.NoAuth == 0:
		return "NOAUTH Authentication required."
	case c.listensOnly() && !e.suitsListener():
		return "ERR Can't execute '" + e.Name + "': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context"
	case c.dbInDoubt && (e.mode == data || e.HasKeys()):
		return "ERR the SELECT before this command was refused; send SELECT again"
	case c.tx == nil:
		return ""
	case e.Flags&command.NoMulti != 0:
		return "ERR Command not allowed inside a transaction"
	case c.tx.refused && !e.control:
		return "ERR the MULTI before this command was refused; send DISCARD, or MULTI again"
	}
	return ""
}

// mustFlushBefore reports whether the command cannot join the open batch.
func (c *conn) mustFlushBefore(e *entry, args [][]byte) bool {
	switch {
	case c.tx != nil && e.commits:
		return c.watches != nil || !c.tx.joins(&c.batch)
	case c.tx != nil && !e.control:
		return false
	case e.mode != data:
		return e.mode == barrier
	case len(args) > 1 && c.in.size() > batchBytes, e.Flags&command.Blocking != 0, c.overtakesWaiters(e, args):
		return true
	}
	return c.cache.on() && c.batch.mixes(e.Flags&logged != 0, c.cache.tracks(e, c.cache.marked))
}

func (c *conn) addCommand(e *entry, args [][]byte) {
	b := c.openBatch()
	op := batch.Op{DB: c.db, RESP3: c.resp3, Args: args}
	b.ops = op.Append(b.ops)
	b.slots = append(b.slots, slot{entry: e})
	b.writes = b.writes || e.Flags&logged != 0
	b.scripts = max(b.scripts, c.cache.scriptUse(e, c.cache.marked))
	if c.cache.tracks(e, c.cache.marked) {
		b.tracked = appendKeys(b.tracked, e, args)
	}
}

func (c *conn) runLocal(e *entry, args [][]byte) {
	if e.commits && c.tx != nil && c.tx.sound() {
		c.exec(e)
		return
	}
	if e.await != nil {
		e.await(c, args)
	}
	if c.batch.empty() && (c.muted() || c.subscriber.Subscribed()) {
		c.callAmidPushes(e, args)
		return
	}
	if c.batch.empty() {
		c.call(e, args)
		return
	}
	mark := len(c.out.Buf)
	e.run(c, args)
	c.splice(slot{entry: e}, mark)
}

// call runs a connection command while no batch is open, and accounts for it.
func (c *conn) call(e *entry, args [][]byte) {
	mark, began := len(c.out.Buf), c.active
	if e.mode == barrier {
		began = c.srv.now()
	}
	e.run(c, args)
	if e.mode == barrier {
		c.active = c.srv.now()
	}
	if len(c.out.Buf)-mark > c.replyLimit() {
		c.out.Buf = c.out.Buf[:mark]
		c.out.Error(c.replyLimitError())
	}
	took := c.active - began
	c.shard.Record(e.id, 1, took, took)
	c.countIfError(slot{entry: e}, c.out.Buf[mark:])
	if c.srv.slowlog.Wants(took) {
		c.srv.slowlog.Add(c.slow(took), args, e.secret)
	}
}

// reject answers a command that does not run. That dooms an open transaction.
func (c *conn) reject(e *entry, problem string) {
	if e != nil && e.commits {
		problem = "EXECABORT Transaction discarded because of: " + strings.TrimPrefix(problem, "ERR ")
		c.endTransaction()
	} else if c.tx != nil {
		c.tx.abort()
	}
	mark := len(c.out.Buf)
	c.out.Error(problem)
	c.splice(slot{entry: e, rejected: true}, mark)
}

// splice moves the reply at c.out.Buf[mark:] behind those of the open batch.
func (c *conn) splice(s slot, mark int) {
	b, reply := &c.batch, c.out.Buf[mark:]
	if b.empty() {
		c.countIfError(s, reply)
		return
	}
	s.local = len(reply)
	b.slots, b.local = append(b.slots, s), chunked.Append(b.local, reply)
	c.out.Buf = c.out.Buf[:mark]
}

func (c *conn) countIfError(s slot, reply []byte) {
	message, isError := bytes.CutPrefix(reply, []byte("-"))
	if !isError {
		return
	}
	if c.shard.CountError(message); s.entry != nil {
		c.shard.Fail(s.entry.id, s.rejected)
	}
}
