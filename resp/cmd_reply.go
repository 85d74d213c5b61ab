package resp

import "hashkeep/internal/command"

func replyCommands() []entry {
	return []entry{{run: cmdClientReply, refused: closeRefused, Spec: command.Spec{
		Name: "client|reply", Arity: 3, Flags: sessionFlags | command.NoMulti, Group: "connection", Syntax: "ON|OFF|SKIP",
		Summary: "Turns the connection's replies on or off, or skips the next."}}}
}

func cmdClientReply(c *conn, args [][]byte) {
	c.keepOutput()
	switch {
	case is(args[2], "on"):
		c.replies = repliesOn
		c.out.OK()
	case is(args[2], "off"):
		c.replies = repliesOff
	case !is(args[2], "skip"):
		c.out.Error(errSyntax)
	case c.replies != repliesOff:
		c.replies = skipsNext
	}
}
