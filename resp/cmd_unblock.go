package resp

import (
	"hashkeep/internal/codec"
	"hashkeep/internal/command"
)

func unblockCommands() []entry {
	return []entry{{run: cmdClientUnblock, Spec: command.Spec{
		Name: "client|unblock", Arity: -3, Flags: sessionFlags | command.Admin, Group: "connection", Syntax: "id [TIMEOUT|ERROR]",
		Summary: "Ends the wait of a blocked connection, at any node."}}}
}

func parseUnblock(args [][]byte) (id uint64, problem string, reason error) {
	reason = errTimedOut
	switch {
	case len(args) > 4:
		return 0, "ERR unknown subcommand or wrong number of arguments for '" + string(args[1]) + "'. Try CLIENT HELP.", nil
	case len(args) == 4 && is(args[3], "error"):
		reason = errUnblocked
	case len(args) == 4 && !is(args[3], "timeout"):
		return 0, "ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR", nil
	}
	n, isInt := codec.ParseInt(args[2])
	if !isInt {
		return 0, errNotInteger, nil
	}
	return uint64(n), "", reason
}

func cmdClientUnblock(c *conn, args [][]byte) {
	switch id, problem, reason := parseUnblock(args); {
	case problem != "":
		c.out.Error(problem)
	case c.srv.unblock(id, reason):
		c.out.Int(1)
	default:
		c.out.Int(c.srv.countElsewhere(args))
	}
}

// unblock reports whether it has ended the wait of a connection of this node.
func (s *Server) unblock(id uint64, reason error) bool {
	ended := s.room.Unblock(id, reason)
	if !ended && s.room.Blocked(id) { // Its pop is in flight, and may find nothing.
		s.room.Settle(settleLimit)
		ended = s.room.Unblock(id, reason)
	}
	return ended
}
