package resp

import (
	"bytes"
	"fmt"
	"strings"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/command"
	"hashkeep/resp/internal/pipeline"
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
	sent := args
	if problem == "" && c.limited() {
		if problem = c.checkRules(e, args); problem == "" {
			args = c.user.Scoped(&e.Spec, args)
		} else {
			c.denyCommand(e, args)
		}
	}
	if problem == "" && e.Level > 1 {
		problem = c.checkLevel(e)
	}
	if problem == "" && c.port != nil {
		var answers bool
		if problem, answers = c.port.screen(c, e, args); !answers {
			return
		}
	}
	if problem == "" && !c.pipe.Empty() && c.mustFlushBefore(e, args) {
		c.pipe.Flush(false)
	}
	if problem == "" && c.srv.watched() {
		problem = c.watch(e, sent)
	}
	c.current = e
	switch {
	case c.refusal != "":
		c.refuse(e, args)
	case problem != "":
		c.reject(e, problem)
	case c.pipe.Tx != nil && !e.control:
		if c.pipe.Queue(e.command(), args, c.in.size(), c.cache.tracksReads(c.pipe.Tx.Marked)) && e.foresee != nil {
			e.foresee(c, args)
		}
	case e.Waits(args):
		c.block(e, args)
	case e.mode == data:
		c.pipe.Add(e.command(), args, c.cache.tracksReads(c.cache.marked))
	default:
		c.runLocal(e, args)
	}
	if problem == "" {
		c.commands++
	}
	if c.muted() && c.blocked == nil {
		c.advanceSkip()
	}
	if c.cache.marked && c.pipe.Tx == nil && (e == nil || e.parent == nil || !e.parent.keepsCaching) {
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
	case c.pipe.DBInDoubt && (e.mode == data || e.HasKeys()):
		return "ERR the SELECT before this command was refused; send SELECT again"
	case c.pipe.Tx == nil:
		return ""
	case e.Flags&command.NoMulti != 0:
		return "ERR Command not allowed inside a transaction"
	case c.pipe.Tx.Refused && !e.control:
		return "ERR the MULTI before this command was refused; send DISCARD, or MULTI again"
	}
	return ""
}

// checkLevel returns the error for a command that the cluster's level does not
// allow yet. A level never falls, so a command that passes here is known to the
// state machine wherever it runs.
func (c *conn) checkLevel(e *entry) (problem string) {
	store := c.srv.store
	if store.Level() >= e.Level {
		return ""
	}
	// This node may merely not have applied the raise. The commands before this one
	// are answered first, so that a failure to find out does not refuse them.
	if c.pipe.Flush(false); c.refusal != "" {
		return c.refusal
	}
	if err := c.srv.node.Sync(); err != nil {
		c.pipe.Tx.Abort()
		return c.beginRefusal(err)
	}
	if level := store.Level(); level < e.Level {
		return levelError(e.Name, e.Level, level)
	}
	return ""
}

func levelError(name string, needed, level uint64) string {
	return fmt.Sprintf("ERR '%s' needs cluster level %d, and the cluster is at level %d: upgrade every member and lift --max-level; "+
		"'hashkeep status' names who holds the level back", name, needed, level)
}

// mustFlushBefore reports whether the command cannot join the open batch.
func (c *conn) mustFlushBefore(e *entry, args [][]byte) bool {
	switch {
	case c.pipe.Tx != nil && e.commits:
		return !c.pipe.ExecJoins()
	case c.pipe.Tx != nil && !e.control:
		return false
	case e.mode != data:
		return e.mode == barrier
	}
	return e.Waits(args) || c.srv.overtakesWaiters(&c.pipe.Batch, e.command(), args) ||
		!c.pipe.Joins(e.command(), c.in.size(), c.cache.tracksReads(c.cache.marked))
}

func (c *conn) runLocal(e *entry, args [][]byte) {
	if e.commits && c.pipe.Tx != nil && c.pipe.Tx.Sound() {
		whole, tx, db := len(c.out.Buf), c.pipe.Tx, c.pipe.DB
		c.executing = true
		c.pipe.Exec(e.command(), func(cmd *pipeline.Command, args [][]byte) {
			if c.replyRoom() > 1 {
				c.call(c.srv.table.all[cmd.ID], args, whole)
			} else {
				c.out.Error(c.replyLimitError())
			}
		})
		if c.executing = false; c.srv.watched() {
			c.watchExec(tx, db, e, args, whole)
		}
		return
	}
	if e.await != nil {
		e.await(c, args)
	}
	if c.pipe.Empty() && (c.muted() || c.subscriber.Subscribed()) {
		c.callAmidPushes(e, args)
		return
	}
	if c.pipe.Empty() {
		c.call(e, args, len(c.out.Buf))
		return
	}
	mark := len(c.out.Buf)
	c.run(e, args, mark)
	c.pipe.Splice(e.command(), mark)
}

// run has a connection command write its reply, which is part of the one at c.out.Buf[whole:].
func (c *conn) run(e *entry, args [][]byte, whole int) {
	// Subscriptions are confirmed under the hub's lock.
	c.own.begin(&c.output, whole, e.subscription == 0)
	e.run(c, args)
	c.own.end()
}

// call runs a connection command while no batch is open, and accounts for it.
func (c *conn) call(e *entry, args [][]byte, whole int) {
	mark, began := len(c.out.Buf), c.pipe.Active
	if e.mode == barrier {
		began = c.srv.now()
	}
	c.run(e, args, whole)
	if e.mode == barrier {
		c.pipe.Active = c.srv.now()
	}
	took := c.pipe.Active - began
	c.pipe.Ran(e.command(), mark, took)
	if c.srv.slowlog.Wants(took) {
		c.srv.slowlog.Add(c.slow(took), args, e.secret)
	}
}

// callAmidPushes is call for a connection that is subscribed or muted. The reply
// comes after the messages that came before it.
func (c *conn) callAmidPushes(e *entry, args [][]byte) {
	c.push()
	mark := len(c.out.Buf)
	if c.call(e, args, mark); e.subscription == 0 || batch.OutcomeOf(c.out.Buf[mark:]).IsError() {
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

// reject answers a command that does not run. That dooms an open transaction.
func (c *conn) reject(e *entry, problem string) {
	if e != nil && e.commits {
		problem = "EXECABORT Transaction discarded because of: " + strings.TrimPrefix(problem, "ERR ")
		c.pipe.EndTransaction()
	}
	c.pipe.Tx.Abort()
	c.pipe.Reject(e.command(), problem)
}

// advanceSkip follows each command of a muted connection.
func (c *conn) advanceSkip() {
	switch c.replies {
	case skipsNext:
		c.replies = skipsThis
	case skipsThis:
		c.pipe.Flush(false)
		c.dropMuted()
		c.replies = repliesOn
	}
}

// Answered follows each batch that the node has answered.
func (c *conn) Answered(b *pipeline.Batch, took time.Duration) {
	if c.srv.slowlog.Wants(took) {
		c.srv.slowlog.AddBatch(c.slow(took), b.Ops)
	}
	if b.Writes() && c.account.Overflows(len(c.out.Buf), c.srv.cfg.MaxReplyBytes) {
		c.srv.memory.Evicted.Add(1)
		c.evict("the reply to a write", len(c.out.Buf))
		c.torn = true // an error in the reply's place would say that the write has failed
	}
	c.serveWaiters(b)
}
