package resp

import (
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
	"hashkeep/internal/wire"
)

// publish is Node.Write for a request with PUBLISH. The state machine answers
// that with 0, since it knows no subscribers. The client's node delivers the
// message too, and puts its count in that place.
func (s *backend) publish(req batch.Request) (batch.Reply, error) {
	tally := s.hub.BeginTally(req.Client)
	reply, err := s.node.Write(req)
	if tally.End(err == nil && s.hub.Listening() && !s.node.CatchUp(reply.Index)); err != nil {
		return reply, err
	}
	ops := req.Ops
	if req.HasScripts() {
		ops, _ = req.Scripts()
	}
	out := wire.Writer{Buf: make([]byte, 0, len(reply.RESP))}
	var op batch.Op
	for r := codec.NewReader(ops); r.Len() > 0 && len(reply.RESP) > 0; {
		switch op.Decode(&r); op.Kind {
		case batch.Guard:
		case batch.Exec:
			one, outcome := reply.NextExec()
			for n := op.N; n > 0 && outcome != batch.OK; n-- { // its commands have no replies
				op.Decode(&r)
			}
			out.Raw(one)
		default:
			one, outcome := reply.Next()
			if shard := is(op.Args[0], "spublish"); outcome == batch.OK && (shard || is(op.Args[0], "publish")) {
				out.Int(int64(tally.Next(op.Args[1], op.Args[2], shard)))
			} else {
				out.Raw(one)
			}
		}
	}
	reply.RESP, reply.Ends = out.Buf, nil
	return reply, nil
}
