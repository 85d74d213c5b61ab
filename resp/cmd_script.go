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
			Summary: "Answers FLUSH and LIST as a server with no functions does. The rest is an error, since none can be loaded."}},
		{run: refuseFunctions, mode: spliced, Spec: command.Spec{
			Name: "fcall", Arity: -3, Flags: flags, Group: group, Syntax: "function numkeys [argument ...]",
			Summary: "Answers an error, since there are no functions."}},
		{run: refuseFunctions, mode: spliced, Spec: command.Spec{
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

// cmdFunction serves the tools that reset or inspect a server, for which having no functions is an answer.
func cmdFunction(c *conn, args [][]byte) {
	switch options := args[2:]; {
	case is(args[1], "list"):
		listFunctions(c, options)
	case !is(args[1], "flush"):
		refuseFunctions(c, nil)
	case len(options) > 1:
		c.out.Error("ERR unknown subcommand or wrong number of arguments for '" + string(args[1]) + "'. Try FUNCTION HELP.")
	case len(options) == 1 && !is(options[0], "sync") && !is(options[0], "async"):
		c.out.Error("ERR FUNCTION FLUSH only supports SYNC|ASYNC option")
	default:
		c.out.OK()
	}
}

func listFunctions(c *conn, options [][]byte) {
	for withCode, named := false, false; len(options) > 0; options = options[1:] {
		switch {
		case !withCode && is(options[0], "withcode"):
			withCode = true
		case named || !is(options[0], "libraryname"):
			c.out.Error("ERR Unknown argument " + clip(options[0], maxEchoBytes))
			return
		case len(options) == 1:
			c.out.Error("ERR library name argument was not given")
			return
		default:
			named, options = true, options[1:]
		}
	}
	c.out.Array(0)
}

func refuseFunctions(c *conn, _ [][]byte) {
	c.out.Error("ERR FUNCTION and FCALL are not supported: use EVAL, or SCRIPT LOAD and EVALSHA")
}
