package resp

import (
	"hashkeep/internal/codec"
	"hashkeep/internal/command"
)

func unblockCommands() []entry {
	return []entry{{run: cmdClientUnblock, Spec: command.Spec{
		Name: "client|unblock", Arity: -3, Flags: sessionFlags | command.Admin, Group: "connection", Syntax: "id [TIMEOUT|ERROR]",
		Summary: "Ends the wait of a blocked connection of this node."}}}
}

func cmdClientUnblock(c *conn, args [][]byte) {
	id, isInt := codec.ParseInt(args[2])
	reason := errTimedOut
	switch {
	case len(args) > 4:
		c.out.Error("ERR unknown subcommand or wrong number of arguments for '" + string(args[1]) + "'. Try CLIENT HELP.")
		return
	case len(args) == 4 && is(args[3], "error"):
		reason = errUnblocked
	case len(args) == 4 && !is(args[3], "timeout"):
		c.out.Error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
		return
	}
	if !isInt {
		c.out.Error(errNotInteger)
		return
	}
	room := c.srv.room
	ended := room.Unblock(uint64(id), reason)
	if !ended && room.Blocked(uint64(id)) { // Its pop is in flight, and may find nothing.
		room.Settle(settleLimit)
		ended = room.Unblock(uint64(id), reason)
	}
	if ended {
		c.out.Int(1)
	} else {
		c.out.Int(0)
	}
}
