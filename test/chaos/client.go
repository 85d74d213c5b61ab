package chaos

import (
	"slices"
	"strings"
	"time"
)

// target is a node as clients know it.
type target struct{ id, addr string }

// client sends pipelines over one connection and records what came of them.
// It never resends.
type client struct {
	id      int
	history *history
	node    target
	conn    *conn
}

// connect reports whether the client has a connection to node.
func (c *client) connect(node target) bool {
	if c.node != node {
		c.disconnect()
	}
	if c.conn == nil {
		c.node = node
		c.conn, _ = dial(node.addr) // a node that is down is no news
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
	pipeline := make([]exchange, len(requests))
	for i, req := range requests {
		req.client = c.id
		pipeline[i] = exchange{request: req, response: response{unknown: true}}
		if req.multi {
			c.conn.queue("MULTI")
		}
		for _, cmd := range req.commands {
			c.conn.queue(cmd.args(g.name)...)
		}
		if req.multi {
			c.conn.queue("EXEC")
		}
	}
	called := time.Now()
	err := c.conn.flush()
	for i := 0; i < len(pipeline) && err == nil; i++ {
		err = c.receive(&pipeline[i])
		if i > 0 && pipeline[i-1].refused && pipeline[i].answered() {
			c.history.oddity("%s ran %s after refusing the request before it", c.node.id, describe(pipeline[i].request, pipeline[i].response))
		}
	}
	c.history.record(g, c.node.id, called, pipeline)
	if err != nil {
		c.disconnect()
	}
	return !slices.ContainsFunc(pipeline, func(e exchange) bool { return !e.answered() })
}

// receive reads the replies to one request. On an error its outcome stays unknown.
func (c *client) receive(e *exchange) error {
	if e.multi {
		for range 1 + len(e.commands) { // OK, then QUEUED for each
			if _, err := c.conn.read(); err != nil {
				return err
			}
		}
	}
	r, err := c.conn.read()
	if err != nil {
		return err
	}
	e.returned = time.Now()
	switch {
	case r.hasCode("CLUSTERDOWN", "LOADING"):
		e.refused, e.unknown = true, false
	case r.hasCode("TIMEOUT"):
	case r.failed():
		c.history.oddity("%s answered -%s to %s", c.node.id, r.text, describe(e.request, e.response))
	case !e.multi:
		e.response = response{replies: []string{canonical(e.commands[0], r)}}
	case r.text == replyNil:
		e.response = response{aborted: true}
	default:
		e.response = response{}
		for i, item := range r.items {
			e.replies = append(e.replies, canonical(e.commands[min(i, len(e.commands)-1)], item))
		}
	}
	return nil
}

// canonical writes a reply as the model does.
func canonical(c command, r reply) string {
	switch {
	case c.name == "HGETALL" && r.kind == '*' && len(r.items)%2 == 0:
		var pairs []string
		for pair := range slices.Chunk(r.items, 2) {
			pairs = append(pairs, pair[0].text+"="+pair[1].text)
		}
		slices.Sort(pairs)
		return "{" + strings.Join(pairs, " ") + "}"
	case c.name == "HPEXPIREAT" && len(r.items) == 1:
		// 2 means that the deadline had passed already. To the model, that is
		// a deadline which was set and which the next request finds passed.
		if r.items[0].text == "2" && c.value <= time.Now().UnixMilli() {
			return "1"
		}
		return r.items[0].text
	}
	return r.text
}
