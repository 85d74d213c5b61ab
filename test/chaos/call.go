package chaos

import (
	"strings"
	"time"

	"hashkeep/test/raw"
)

// outcome is what a client knows of a command that it has sent.
type outcome int

const (
	acknowledged outcome = iota
	refused
	unknown
)

// call is a command's outcome and its span, in time since the history began.
type call struct {
	outcome          outcome
	called, returned time.Duration // returned is never if the outcome is unknown
}

// do sends one command that is outside the model.
func (c *client) do(args ...string) (raw.Reply, call) {
	h := c.history
	result := call{outcome: unknown, called: time.Since(h.began), returned: never}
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
	switch {
	case r.HasCode("CLUSTERDOWN", "LOADING"), h.beganMixed && r.Failed() && strings.HasPrefix(r.Text, "ERR unknown command 'X"):
		result.outcome, result.returned = refused, time.Since(h.began)
	case r.HasCode("TIMEOUT"):
	case r.Failed():
		h.oddity("%s answered -%s to %s", c.node.id, r.Text, args[0])
	default:
		result.outcome, result.returned = acknowledged, time.Since(h.began)
	}
	return r, result
}
