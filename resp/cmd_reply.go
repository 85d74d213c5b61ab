package resp

import "hashkeep/internal/command"

// replyMode is set by CLIENT REPLY. A muted connection's replies are built as
// usual, and dropped before they are sent. Pushes are kept.
type replyMode byte

const (
	repliesOn replyMode = iota
	repliesOff
	skipsNext
	skipsThis
)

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

func (c *conn) muted() bool { return c.replies != repliesOn }

// keepOutput saves what has been written so far from dropMuted.
func (c *conn) keepOutput() { c.kept = len(c.out.Buf) }

// dropMuted drops the replies that the client does not want. If the node has
// failed one, only closing can tell the client.
func (c *conn) dropMuted() {
	if !c.muted() {
		return
	}
	if c.out.Buf = c.out.Buf[:c.kept]; c.refusal != "" {
		c.closing.Store(true)
	}
}

// advanceSkip follows each command of a muted connection.
func (c *conn) advanceSkip() {
	switch c.replies {
	case skipsNext:
		c.replies = skipsThis
	case skipsThis:
		c.flush()
		c.dropMuted()
		c.replies = repliesOn
	}
}
