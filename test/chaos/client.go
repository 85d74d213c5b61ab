package chaos

import (
	"context"
	"slices"
	"strings"
	"time"

	"hashkeep/test/raw"
)

// target is a node as clients know it.
type target struct{ id, addr string }

// client sends pipelines over one connection and records what came of them.
// It never resends.
type client struct {
	id      int
	history *history
	node    target
	conn    *raw.Conn
	ending  context.Context // done when the traffic stops
}

// connect reports whether the client has a connection to node.
func (c *client) connect(node target) bool {
	if c.node != node {
		c.disconnect()
	}
	if c.conn == nil {
		c.node = node
		c.conn, _ = raw.Dial(node.addr) // a node that is down is no news
	}
	return c.conn != nil
}

func (c *client) disconnect() {
	if c.conn != nil {
		_ = c.conn.Close()
		c.conn = nil
	}
}

// send runs the requests as one pipeline and reports whether all were answered.
func (c *client) send(g *group, requests ...request) bool {
	return allAnswered(c.exchange(g, requests...))
}

func allAnswered(pipeline []exchange) bool {
	return !slices.ContainsFunc(pipeline, func(e exchange) bool { return !e.answered() })
}

func (c *client) exchange(g *group, requests ...request) []exchange {
	pipeline := make([]exchange, len(requests))
	for i, req := range requests {
		req.client = c.id
		pipeline[i] = exchange{request: req, response: response{unknown: true}}
		if req.multi {
			c.conn.Queue("MULTI")
		}
		for _, cmd := range req.commands {
			c.conn.Queue(cmd.wire(g.name)...)
		}
		if req.multi {
			c.conn.Queue("EXEC")
		}
	}
	called := time.Now()
	err := c.conn.Flush()
	for i := 0; i < len(pipeline) && err == nil; i++ {
		err = c.receive(&pipeline[i], called)
		if i > 0 && pipeline[i-1].refused && pipeline[i].answered() {
			c.history.oddity("%s ran %s after refusing the request before it", c.node.id, describe(pipeline[i].request, pipeline[i].response))
		}
	}
	c.history.record(g, c.node.id, called, pipeline)
	if err != nil {
		c.disconnect()
	}
	return pipeline
}

// receive reads the replies to one request. On an error its outcome stays unknown.
func (c *client) receive(e *exchange, called time.Time) error {
	if e.multi {
		for range 1 + len(e.commands) { // OK, then QUEUED for each
			if _, err := c.conn.Receive(); err != nil {
				return err
			}
		}
	}
	r, err := c.conn.Receive()
	if err != nil {
		return err
	}
	e.returned = time.Now()
	latest := e.returned.UnixMilli() + c.history.slack(called) + clockSlack
	switch {
	// A transaction with a search is rehearsed, and is dropped whole if a pause stops that.
	case r.HasCode("CLUSTERDOWN", "LOADING"), stopped(r) && e.commands[len(e.commands)-1].name == kindSearch:
		e.refused, e.unknown = true, false
	case r.HasCode("TIMEOUT"):
	case r.Failed() && (e.multi || !stopped(r)):
		c.history.oddity("%s answered -%s to %s", c.node.id, r.Text, describe(e.request, e.response))
	case !e.multi:
		e.response = response{replies: []string{canonical(e.commands[0], r, latest)}}
	case r.Null():
		e.response = response{aborted: true}
	default:
		e.response = response{}
		for i, item := range r.Elements {
			e.replies = append(e.replies, canonical(e.commands[min(i, len(e.commands)-1)], item, latest))
		}
	}
	return nil
}

// canonical writes a reply as the model does. The cluster's time was at most latest.
func canonical(c command, r raw.Reply, latest int64) string {
	switch {
	case r.Null():
		return replyNil
	case stopped(r):
		return replyStopped
	case c.name == kindSearch:
		return c.found(r)
	case c.name == "HGETALL" && r.Kind == '*' && len(r.Elements)%2 == 0:
		var pairs []string
		for pair := range slices.Chunk(r.Elements, 2) {
			pairs = append(pairs, pair[0].Text+"="+pair[1].Text)
		}
		slices.Sort(pairs)
		return "{" + strings.Join(pairs, " ") + "}"
	case c.name == "HPEXPIREAT" && len(r.Elements) == 1:
		// 2 means that the deadline had passed already. To the model, that is
		// a deadline which was set and which the next request finds passed.
		if r.Elements[0].Text == "2" && c.value <= latest {
			return "1"
		}
		return r.Elements[0].Text
	}
	return r.Text
}
