package resp

import (
	"fmt"

	"hashkeep/internal/batch"
	"hashkeep/internal/command"
)

func transactionCommands() []entry {
	const group, flags = "transactions", sessionFlags | command.Fast
	return []entry{
		{run: cmdMulti, mode: spliced, control: true, refused: multiRefused, Spec: command.Spec{
			Name: "multi", Arity: 1, Flags: flags, Group: group,
			Summary: "Queues the commands that follow, up to EXEC."}},
		{run: cmdExecUnsound, mode: spliced, control: true, commits: true, refused: endRefused, Spec: command.Spec{
			Name: "exec", Arity: 1, Flags: sessionFlags, Group: group,
			Summary: "Runs the queued commands as one atomic step."}},
		{run: cmdDiscard, mode: spliced, control: true, refused: endRefused, Spec: command.Spec{
			Name: "discard", Arity: 1, Flags: flags, Group: group,
			Summary: "Drops the queued commands and the watched keys."}},
		{run: cmdWatch, control: true, refused: watchRefused, Spec: command.Spec{
			Name: "watch", Arity: -2, Flags: command.Fast, FirstKey: 1, LastKey: -1, KeyStep: 1, Rights: command.ToSee,
			Group: group, Syntax: "key [key ...]",
			Summary: "Makes the next EXEC abort if one of the keys changes first."}},
		{run: cmdUnwatch, mode: spliced, Spec: command.Spec{
			Name: "unwatch", Arity: 1, Flags: flags, Group: group,
			Summary: "Stops watching all keys."}},
	}
}

func cmdMulti(c *conn, _ [][]byte) {
	if c.tx != nil && !c.tx.refused {
		c.out.Error("ERR MULTI calls can not be nested")
		return
	}
	c.tx = &transaction{db: c.db, resp3: c.resp3, marked: c.cache.marked}
	c.out.OK()
}

func cmdDiscard(c *conn, _ [][]byte) {
	if c.tx == nil {
		c.out.Error("ERR DISCARD without MULTI")
		return
	}
	c.endTransaction()
	c.out.OK()
}

// cmdExecUnsound answers an EXEC that has nothing to run.
func cmdExecUnsound(c *conn, _ [][]byte) {
	if c.tx == nil {
		c.out.Error("ERR EXEC without MULTI")
		return
	}
	c.endTransaction()
	c.out.Error("EXECABORT Transaction discarded because of previous errors.")
}

func cmdWatch(c *conn, args [][]byte) {
	if c.tx != nil && !c.tx.refused {
		c.out.Error("ERR WATCH inside MULTI is not allowed")
		return
	}
	var fit bool
	if c.watches, fit = c.watches.add(c.db, args[1:], &c.srv.cfg); !fit {
		c.out.Error(fmt.Sprintf("ERR a connection watches at most %d keys and %d bytes (--max-request-args, --max-request-bytes)",
			c.srv.cfg.MaxRequestArgs, c.srv.cfg.MaxRequestBytes))
		return
	}
	// This read is linearizable even under READONLY, and later local reads are at
	// least as new: otherwise EXEC could pass on a value that was already stale.
	c.answer(c.watches.readTokens(c.db, args[1:], func(req batch.Request) ([]byte, error) {
		req.Client = c.id
		reply, err := c.srv.node.Read(nil, req)
		if err == nil {
			c.seenIndex = max(c.seenIndex, reply.Index)
		}
		return reply.RESP, err
	}))
}

func cmdUnwatch(c *conn, _ [][]byte) {
	c.watches = nil
	c.out.OK()
}
