package resp

import "hashkeep/internal/command"

// The state machine declares EVAL and the rest of SCRIPT.
func scriptCommands() []entry {
	const group, level, flags = "scripting", 2, sessionFlags | command.NoScript
	return []entry{
		{run: cmdScriptKill, Spec: command.Spec{
			Name: "script|kill", Level: level, Arity: 2, Flags: command.NoScript, Group: group,
			Summary: "Stops the script that the leader is running, and drops its writes."}},
		{run: cmdScriptDebug, mode: spliced, Spec: command.Spec{
			Name: "script|debug", Arity: -2, Flags: flags, Group: group, Syntax: "YES|SYNC|NO",
			Summary: "Answers an error, since there is no debugger."}},
		{run: cmdFunction, mode: spliced, Spec: command.Spec{
			Name: "function", Arity: -2, Flags: flags | command.Plain, Group: group, Syntax: "subcommand [argument ...]",
			Summary: "Answers an error, since there are no functions."}},
		{run: cmdFunction, mode: spliced, Spec: command.Spec{
			Name: "fcall", Arity: -3, Flags: flags, Group: group, Syntax: "function numkeys [argument ...]",
			Summary: "Answers an error, since there are no functions."}},
		{run: cmdFunction, mode: spliced, Spec: command.Spec{
			Name: "fcall_ro", Arity: -3, Flags: flags, Group: group, Syntax: "function numkeys [argument ...]",
			Summary: "Answers an error, since there are no functions."}},
	}
}

func cmdScriptKill(c *conn, _ [][]byte) {
	if c.srv.killer == nil {
		c.out.Error("ERR this node cannot stop scripts")
	} else if killed, err := c.srv.killer.KillScript(); killed || err != nil {
		c.answer(err)
	} else {
		c.out.Error("NOTBUSY No scripts in execution right now.")
	}
}

func cmdScriptDebug(c *conn, _ [][]byte) {
	c.out.Error("ERR SCRIPT DEBUG is not supported: Hashkeep has no script debugger")
}

func cmdFunction(c *conn, _ [][]byte) {
	c.out.Error("ERR FUNCTION and FCALL are not supported: use EVAL, or SCRIPT LOAD and EVALSHA")
}
