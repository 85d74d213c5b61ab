package commands

import (
	"strconv"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/batch"
	"hashkeep/internal/command"
)

var serverCommands = []row{
	{"dbsize", level1, 1, reads | fast | seesAll, noKeys, toRead, byRequest, dbsize, "", "Counts the keys of the selected database."},
	{"flushdb", level1, -1, writes | seesAll | dangerous, noKeys, toChange, byRequest, flushdb, "[ASYNC|SYNC]", "Empties the selected database."},
	{"flushall", level1, -1, writes | seesAll | dangerous, noKeys, toChange, byRequest, flushall, "[ASYNC|SYNC]", "Empties every database."},
	{"memory", level1, -2, reads | plain, keyRange{2, 2, 1}, toRead, byRequest, nil, "subcommand [argument ...]", "Reports on memory."},
	{"memory|usage", level1, -3, reads, keyRange{2, 2, 1}, toSee, byRequest, memoryUsage, "key [SAMPLES count]", "Tells the bytes that a key counts toward --max-memory."},
	{"memory|help", level1, 2, reads | plain, noKeys, toRead, byRequest, memoryHelp, "", "Lists the subcommands of MEMORY."},
	{
		"hashkeep.restore", level1, -3, writes | command.Admin | command.NoMulti | command.AllKeys, noKeys, command.ToWriteAll, byRequest, restore,
		"BEGIN token [FORCE]|DATA token offset bytes|COMMIT token|ABORT token", "Loads a backup, for hashkeep restore.",
	},
}

func dbsize(x *Context, _ [][]byte) { x.Count(x.Len()) }

func flushdb(x *Context, args [][]byte)  { x.flush(args[1:], int(x.Selected()), int(x.Selected())+1) }
func flushall(x *Context, args [][]byte) { x.flush(args[1:], 0, batch.Databases) }

func (x *Context) flush(options [][]byte, from, to int) {
	if len(options) > 1 || len(options) == 1 && !isWord(options[0], "sync") && !isWord(options[0], "async") {
		x.Fail(errSyntax)
		return
	}
	if x.Flush(from, to); to-from == 1 {
		x.swept("FLUSHDB " + strconv.Itoa(from))
	} else {
		x.swept("FLUSHALL")
	}
	x.OK()
}

func memoryHelp(x *Context, _ [][]byte) {
	x.Array(2)
	x.Status("MEMORY USAGE <key> [SAMPLES <count>]")
	x.Status("    The bytes that <key> counts toward --max-memory. Every field is counted, whatever SAMPLES says.")
}

func memoryUsage(x *Context, args [][]byte) {
	for options := args[3:]; len(options) > 0; options = options[2:] {
		if len(options) < 2 || !isWord(options[0], "samples") {
			x.Fail(errSyntax)
			return
		}
		samples, ok := x.intArg(options[1])
		if !ok {
			return
		}
		if samples < 0 {
			x.Fail(errSyntax)
			return
		}
	}
	if v := new(keyspace.Value); x.Peek(v, args[2]) {
		x.Integer(v.Size(args[2]))
	} else {
		x.Null()
	}
}
