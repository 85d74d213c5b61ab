package chaos

import (
	"strings"
	"time"

	"hashkeep/internal/raw"
)

// What the nemesis knows of level 2, which scripts, lists and messages need.
const (
	levelRaised int32 = iota
	levelHeld         // some member does not allow it
	levelRising       // all may, so either answer is right

	// While the level is held, a client of lists or messages tries this seldom.
	heldPace = time.Second

	kindHeldBack = "held back"
)

// outcome is what a client knows of a command that it has sent.
type outcome int

const (
	acknowledged outcome = iota
	refused
	unknown
)

func (h *history) levelIs(level int32) bool { return h.level.Load() == level }

// heldBack reports whether r refuses a command for its level, as a current or a released node does.
func heldBack(r raw.Reply) bool {
	return r.Failed() && (strings.Contains(r.Text, "needs cluster level") || strings.HasPrefix(r.Text, "ERR unknown command"))
}

// checkLevel judges the reply to a command of level 2. raised says whether the level had risen at its call.
func (h *history) checkLevel(node, what string, r raw.Reply, raised bool) {
	switch {
	case heldBack(r) && raised:
		h.oddity("%s answered -%s to %s after the level had risen", node, r.Text, what)
	case heldBack(r):
		h.count(kindHeldBack)
	case !r.Failed() && h.levelIs(levelHeld):
		h.oddity("%s ran %s while the level was held", node, what)
	}
}

// call is a command's outcome and its span, in time since the history began.
type call struct {
	outcome          outcome
	called, returned time.Duration // returned is never if the outcome is unknown
}

// do sends one command of level 2 that is outside the model.
func (c *client) do(args ...string) (raw.Reply, call) {
	h := c.history
	raised, result := h.levelIs(levelRaised), call{outcome: unknown, called: time.Since(h.began), returned: never}
	c.conn.Queue(args...)
	var r raw.Reply
	err := c.conn.Flush()
	if err == nil {
		r, err = c.conn.Receive()
	}
	if err != nil {
		c.disconnect()
		return r, result
	}
	h.checkLevel(c.node.id, args[0], r, raised)
	switch {
	case r.HasCode("CLUSTERDOWN", "LOADING") || heldBack(r):
		result.outcome, result.returned = refused, time.Since(h.began)
	case r.HasCode("TIMEOUT"):
	case r.Failed():
		h.oddity("%s answered -%s to %s", c.node.id, r.Text, args[0])
	default:
		result.outcome, result.returned = acknowledged, time.Since(h.began)
	}
	return r, result
}
