package resp

import (
	"fmt"
	"slices"

	"hashkeep/internal/batch"
	"hashkeep/internal/command"
	"hashkeep/resp/internal/pipeline"
	"hashkeep/resp/internal/stats"
)

// maxShownBytes is about where a line of MONITOR is cut.
const maxShownBytes = 1 << 20

func monitorCommands() []entry {
	const group, flags = "server", sessionFlags | command.Admin | command.NoScript
	return []entry{
		{run: cmdMonitor, Spec: command.Spec{
			Name: "monitor", Arity: 1, Flags: flags, Group: group,
			Summary: "Shows each command of this node's clients from now on, without passwords."}},
		{run: cmdTop, await: awaitSample, Spec: command.Spec{
			Name: "hashkeep.top", Arity: -1, Flags: flags | command.NoMulti, Rights: command.ToReadAll, Group: group, Syntax: "[seconds [count]]",
			Summary: "Samples this node's commands for a while, and returns the busiest keys and clients as JSON."}},
	}
}

func cmdMonitor(c *conn, _ [][]byte) {
	switch {
	case c.executing:
		c.out.Error("ERR MONITOR isn't allowed for DENY BLOCKING client")
	case !c.monitoring: // Redis answers a second one with nothing
		c.monitoring = true
		c.srv.hub.Monitor(&c.subscriber)
		c.out.OK()
	}
}

// watched reports whether anybody looks at this node's commands. It runs for each, and is small enough to be inlined.
func (s *backend) watched() bool { return s.hub.Monitored() || s.sample.Load() != nil }

// watch shows a command that has passed its checks, or returns why a monitor may
// not send it. What is queued is shown once its transaction has run.
func (c *conn) watch(e *entry, args [][]byte) (problem string) {
	switch tx := c.pipe.Tx; {
	case c.monitoring && e.mode == data:
		return "ERR Replica can't interact with the keyspace"
	case c.refusal != "":
	case tx == nil || e.control && (!e.commits || !tx.Sound()):
		c.show(e, c.pipe.DB, args)
	}
	return ""
}

// watchExec shows a transaction that began in db. Any reply that it has already is at out.Buf[mark:].
func (c *conn) watchExec(tx *pipeline.Transaction, db byte, exec *entry, args [][]byte, mark int) {
	aborted := mark < len(c.out.Buf) && batch.OutcomeOf(c.out.Buf[mark:]) == batch.Null
	if !aborted && c.refusal == "" {
		tx.Each(func(cmd *pipeline.Command, args [][]byte) { db = c.show(c.srv.table.all[cmd.ID], db, args) })
	}
	c.show(exec, db, args)
}

// show passes a command to the sample and the monitors, and returns the database after it.
func (c *conn) show(e *entry, db byte, args [][]byte) byte {
	if e.Name == command.Select.Name {
		if next, problem := parseDB(args[1]); problem == "" {
			db = next
		}
	}
	if sample := c.srv.sample.Load(); sample != nil {
		if lot, wanted := sample.Draw(); wanted {
			writes := e.Flags&(command.Write|command.Script) != 0 && e.Flags&command.ReadOnly == 0
			sample.Add(lot, c.identity(), writes, db, e.AppendKeys(nil, args))
		}
	}
	if e.Flags&command.Admin == 0 && c.srv.hub.Monitored() { // as in Redis
		if e.secret {
			args = redact(e, args)
		}
		now := c.srv.cfg.Clock.Now()
		line := fmt.Appendf(nil, "+%d.%06d [%d %s]", now.Unix(), now.Nanosecond()/1000, db, c.sock.RemoteAddr())
		c.srv.hub.Show(append(appendArguments(line, args), "\r\n"...))
	}
	return db
}

// redact leaves only the arguments that are known to be no secret, since a password may stand in the wrong place.
func redact(e *entry, args [][]byte) [][]byte {
	shown := slices.Repeat([][]byte{[]byte("(redacted)")}, len(args))
	shown[0] = args[0]
	if e.Name != "hello" || len(args) < 2 || len(args[1]) != 1 {
		return shown
	}
	shown[1] = args[1]
	for i := 2; i < len(args); {
		switch {
		case is(args[i], "auth"):
			shown[i], i = args[i], i+3
		case is(args[i], "setname") && i+1 < len(args):
			shown[i], shown[i+1], i = args[i], args[i+1], i+2
		default:
			return shown
		}
	}
	return shown
}

func appendArguments(line []byte, args [][]byte) []byte {
	for i, arg := range args {
		room := maxShownBytes - len(line)
		if room <= 0 {
			return fmt.Appendf(line, ` "... (%d more arguments)"`, len(args)-i)
		}
		if line = stats.AppendEscaped(append(line, ` "`...), arg[:min(len(arg), room)]); len(arg) > room {
			line = fmt.Appendf(line, "... (%d more bytes)", len(arg)-room)
		}
		line = append(line, '"')
	}
	return line
}
