package resp

import (
	"slices"

	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
	"hashkeep/resp/internal/pubsub"
	"hashkeep/resp/internal/wire"
)

// The state machine answers PUBLISH with 0, since it knows no subscribers. The
// client's node delivers the message too, and puts its count in that place.

func publishes(name []byte) bool { return is(name, "publish") || is(name, "spublish") }

// writeBatch is Node.Write, with the replies to PUBLISH filled in.
func (c *conn) writeBatch(req batch.Request) (batch.Reply, error) {
	node, hub := c.srv.node, c.srv.hub
	if !slices.ContainsFunc(c.batch.slots, func(s slot) bool { return s.entry != nil && s.entry.publishes }) {
		return node.Write(req)
	}
	tally := hub.BeginTally(c.id)
	reply, err := node.Write(req)
	tally.End(err == nil && hub.Listening() && !node.CatchUp(reply.Index))
	if err == nil {
		reply.RESP = withCounts(req, reply.RESP, tally)
	}
	return reply, err
}

// withCounts returns the replies, which may be to only the first of req's ops, with each message's receivers.
func withCounts(req batch.Request, replies []byte, tally *pubsub.Tally) []byte {
	ops := req.Ops
	if req.HasScripts() {
		ops, _ = req.Scripts()
	}
	out := wire.Writer{Buf: make([]byte, 0, len(replies))}
	var op batch.Op
	for r := codec.NewReader(ops); r.Len() > 0 && len(replies) > 0; {
		if op.Decode(&r); op.Kind == batch.Guard {
			continue
		}
		kind, n, rest := wire.Header(replies)
		if op.Kind == batch.Exec && kind == '*' && n >= 0 {
			// Its commands follow, each with an element of the array.
			out.Array(n)
			replies = rest
			continue
		}
		var reply []byte
		reply, replies = wire.Cut(replies)
		if op.Kind == batch.Exec {
			for range op.N {
				op.Decode(&r)
			}
		} else if kind == ':' && publishes(op.Args[0]) {
			out.Int(int64(tally.Next(op.Args[1], op.Args[2], is(op.Args[0], "spublish"))))
			continue
		}
		out.Raw(reply)
	}
	return out.Buf
}
