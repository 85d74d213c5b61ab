package commands

import (
	"encoding/hex"
	"strings"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/command"
)

// Package script runs the commands that need Lua, and only at the leader.
const (
	needsLua = command.Script | command.NoScript

	evalSyntax = " numkeys [key ...] [argument ...]"
)

var scriptCommands = []row{
	{"eval", level2, -3, needsLua | wakes, counted(2), toChange, unbounded, unrehearsed, "script" + evalSyntax, "Runs a Lua script as one atomic step."},
	{"evalsha", level2, -3, needsLua | wakes, counted(2), toChange, unbounded, unrehearsed, "sha1" + evalSyntax, "Runs a stored script."},
	{"eval_ro", level2, -3, needsLua | reads, counted(2), toRead, unbounded, unrehearsed, "script" + evalSyntax, "Runs a Lua script that may not write."},
	{"evalsha_ro", level2, -3, needsLua | reads, counted(2), toRead, unbounded, unrehearsed, "sha1" + evalSyntax, "Runs a stored script that may not write."},
	{"script", level2, -2, command.NoScript | plain, noKeys, toChange, byRequest, nil, "subcommand [argument ...]", "Manages Lua scripts."},
	{"script|load", level2, 3, needsLua, noKeys, toChange, unbounded, unrehearsed, "script", "Stores a script at every node, and answers its SHA-1."},
	{"script|exists", level2, -3, reads | command.NoScript, noKeys, toRead, byRequest, scriptExists, "sha1 [sha1 ...]", "Tells which scripts are stored."},
	{"script|flush", level2, -2, writes | command.NoScript, noKeys, toChange, byRequest, scriptFlush, "[ASYNC|SYNC]", "Drops all stored scripts."},
	{"script|help", level2, 2, reads | command.NoScript, noKeys, toRead, byRequest, scriptHelp, "", "Lists the subcommands of SCRIPT."},
}

func unrehearsed(x *Context, _ [][]byte) { x.Fail("ERR a script can run only at the leader") }

// ParseScriptName reads a SHA-1 in hex digits of either case.
func ParseScriptName(arg []byte) (name keyspace.ScriptName, ok bool) {
	if len(arg) != hex.EncodedLen(len(name)) {
		return name, false
	}
	_, err := hex.Decode(name[:], arg)
	return name, err == nil
}

func scriptExists(x *Context, args [][]byte) {
	x.Array(len(args) - 2)
	for _, arg := range args[2:] {
		name, ok := ParseScriptName(arg)
		if ok {
			_, ok = x.Script(name)
		}
		x.Flag(ok)
	}
}

func scriptFlush(x *Context, args [][]byte) {
	if len(args) > 3 || len(args) == 3 && !isWord(args[2], "sync") && !isWord(args[2], "async") {
		x.Fail("ERR SCRIPT FLUSH only support SYNC|ASYNC option")
		return
	}
	x.FlushScripts()
	x.OK()
}

func scriptHelp(x *Context, _ [][]byte) {
	lines := []string{
		"SCRIPT <subcommand> [<arg> ...]. Subcommands are:",
		"EXISTS <sha1> [<sha1> ...]", "    Tells which of these scripts are stored.",
		"FLUSH [ASYNC|SYNC]", "    Drops all stored scripts, at every node.",
		"KILL", "    Stops the script that the leader is running, and drops its writes.",
		"LOAD <script>", "    Stores a script at every node, and answers its SHA-1.",
	}
	x.Array(len(lines))
	for _, line := range lines {
		x.Status(line)
	}
}

// Resolve returns the command or subcommand that args call for. If there is
// none, known says whether it is only the number of arguments that does not fit.
func Resolve(args [][]byte, level uint64) (spec *command.Spec, known bool) {
	def, problem := resolve(args, level)
	if def == nil {
		return nil, strings.HasPrefix(problem, arityError)
	}
	return &def.Spec, true
}

// IntArg reads an integer as every command does, or answers the error.
func (x *Context) IntArg(arg []byte) (int64, bool) { return x.intArg(arg) }
