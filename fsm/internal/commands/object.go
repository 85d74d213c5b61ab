package commands

import (
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/command"
)

var subcommandKey = keyRange{2, 2, 1}

var objectCommands = []row{
	{"object", level2, -2, reads | plain, subcommandKey, toRead, byRequest, nil, "subcommand [key]", "Reports on a value."},
	{"object|encoding", level2, 3, reads, subcommandKey, toSee, byKeys, object(objectEncoding), "key", "Names the form in which Redis would keep a value."},
	{"object|refcount", level2, 3, reads, subcommandKey, toSee, byRequest, object(objectRefcount), "key", "Answers 1, since each key has a value of its own."},
	{"object|idletime", level2, 3, reads, subcommandKey, toSee, byRequest, object(objectIdletime), "key", "Answers an error, since reads leave no trace."},
	{"object|freq", level2, 3, reads, subcommandKey, toSee, byRequest, object(objectFreq), "key", "Answers an error, since reads leave no trace."},
	{"object|help", level2, 2, reads | plain | command.InKeyspace, noKeys, toRead, byRequest, objectHelp, "", "Lists the subcommands of OBJECT."},
}

// object makes a subcommand, which answers null for a missing key.
func object(report func(*Context, *keyspace.Value)) handler {
	return func(x *Context, args [][]byte) {
		if v := new(keyspace.Value); x.Find(v, args[2]) {
			report(x, v)
		} else {
			x.Null()
		}
	}
}

func objectEncoding(x *Context, v *keyspace.Value) { x.Bulk([]byte(x.Encoding(v))) }

func objectRefcount(x *Context, _ *keyspace.Value) { x.Count(1) }

func objectIdletime(x *Context, _ *keyspace.Value) {
	x.Fail("ERR idle time is not tracked, since reads are not replicated and nothing is evicted")
}

func objectFreq(x *Context, _ *keyspace.Value) {
	x.Fail("ERR An LFU maxmemory policy is not selected, access frequency not tracked. " +
		"Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust.")
}

func objectHelp(x *Context, _ [][]byte) {
	lines := []string{
		"OBJECT <subcommand> [<key>]. Subcommands are:",
		"ENCODING <key>", "    The name of the form in which Redis would keep the value.",
		"REFCOUNT <key>", "    Always 1.",
		"IDLETIME <key>, FREQ <key>", "    An error, since reads leave no trace.",
	}
	x.Array(len(lines))
	for _, line := range lines {
		x.Status(line)
	}
}
