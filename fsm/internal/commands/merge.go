package commands

import (
	"fmt"

	"hashkeep/internal/command"
)

// Unlike HASHKEEP.RESTORE it looks at every key, so it must be rehearsed, which an Admin command never is.
var mergeCommands = []row{{
	"hashkeep.merge", level3, -3, writes | wakes | plain | command.InAdmin | command.NoScript | command.NoMulti | command.AllKeys,
	noKeys, command.ToWriteAll, unbounded, merge, "token pattern [FORCE]", "Ends a restore by making only the matching keys equal to the backup's.",
}}

// maxShownPattern bounds what a sweep's description quotes.
const maxShownPattern = 128

func merge(x *Context, args [][]byte) {
	force := len(args) == 4 && isWord(args[3], "force")
	switch s := x.Staging(args[1]); {
	case len(args) > 3 && !force:
		x.Fail(errSyntax)
	case s == nil:
		x.Fail(errNoStaging)
	case s.Finish() != nil:
		x.Fail("ERR " + s.Finish().Error())
	default:
		x.merge(args[2], s.Bytes(), force)
	}
}

func (x *Context) merge(pattern []byte, stagedBytes int64, force bool) {
	options := scanOptions{pattern: pattern, filtered: true}
	choose := func(name []byte) bool { return x.matches(&options, name) }
	keys, size := x.Chosen(choose)
	switch growth := stagedBytes - size; {
	case keys > 0 && !force:
		x.Fail("NOTEMPTY the cluster has matching keys, which a restore replaces only with FORCE")
	case x.MaxMemory > 0 && growth > 0 && uint64(x.Bytes()+growth) > x.MaxMemory:
		x.Fail("OOM with the backup's keys, the cluster would hold more data than --max-memory allows")
	default:
		x.MergeRestore(choose)
		x.swept(fmt.Sprintf("RESTORE MATCH %q", pattern[:min(len(pattern), maxShownPattern)]))
		x.OK()
	}
}
