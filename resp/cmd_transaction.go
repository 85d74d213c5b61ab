package resp

import (
	"hashkeep/internal/command"
	"hashkeep/resp/internal/pipeline"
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
	if c.pipe.Tx != nil && !c.pipe.Tx.Refused {
		c.out.Error("ERR MULTI calls can not be nested")
		return
	}
	c.pipe.Tx = &pipeline.Transaction{DB: c.pipe.DB, RESP3: c.resp3, Marked: c.cache.marked}
	c.out.OK()
}

func cmdDiscard(c *conn, _ [][]byte) {
	if c.pipe.Tx == nil {
		c.out.Error("ERR DISCARD without MULTI")
		return
	}
	c.pipe.EndTransaction()
	c.out.OK()
}

// cmdExecUnsound answers an EXEC that has nothing to run.
func cmdExecUnsound(c *conn, _ [][]byte) {
	if c.pipe.Tx == nil {
		c.out.Error("ERR EXEC without MULTI")
		return
	}
	c.pipe.EndTransaction()
	c.out.Error("EXECABORT Transaction discarded because of previous errors.")
}

func cmdWatch(c *conn, args [][]byte) {
	if c.pipe.Tx != nil && !c.pipe.Tx.Refused {
		c.out.Error("ERR WATCH inside MULTI is not allowed")
		return
	}
	c.answer(c.pipe.Watch(args[1:]))
}

func cmdUnwatch(c *conn, _ [][]byte) {
	c.pipe.Unwatch()
	c.out.OK()
}
