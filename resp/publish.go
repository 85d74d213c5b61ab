package resp

import (
	"hashkeep/internal/audience"
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
	"hashkeep/internal/wire"
)

// countingNode is a Node that counts the subscribers of the whole cluster, from audience.Level on.
type countingNode interface {
	// Subscribers returns the table in which the server counts its own.
	Subscribers() *audience.Table
	// ReportSubscribers returns once no count can miss the changes to that table so far.
	ReportSubscribers() error
	// Publish is Write, and adds to each message its receivers at the other nodes.
	Publish(req batch.Request, messages []audience.Message) (batch.Reply, error)
	// PubSub returns the reply to that command.
	PubSub(args [][]byte) ([]byte, error)
}

func (s *backend) countsAll() bool { return s.counter != nil && s.store.Level() >= audience.Level }

func (s *backend) reportSubscribers() error {
	if s.counter == nil {
		return nil
	}
	return s.counter.ReportSubscribers()
}

func messageOf(op *batch.Op) (m audience.Message, ok bool) {
	if op.Kind != batch.Command || len(op.Args) != 3 {
		return m, false
	}
	m = audience.Message{Channel: op.Args[1], Shard: is(op.Args[0], "spublish")}
	return m, m.Shard || is(op.Args[0], "publish")
}

// publish is Node.Write for a request with PUBLISH. The state machine answers that
// with 0, since it knows no subscribers. The client's node delivers the message
// too, and puts in that place its own count plus the leader's count of the others.
func (s *backend) publish(req batch.Request) (reply batch.Reply, err error) {
	ops := req.Ops
	if req.HasScripts() {
		ops, _ = req.Scripts()
	}
	var op batch.Op
	var messages []audience.Message
	for r := codec.NewReader(ops); r.Len() > 0; {
		op.Decode(&r)
		if m, ok := messageOf(&op); ok {
			messages = append(messages, m)
		}
	}
	tally := s.hub.BeginTally(req.Client)
	if s.countsAll() && len(messages) > 0 {
		reply, err = s.counter.Publish(req, messages)
	} else {
		reply, err = s.node.Write(req)
	}
	if tally.End(err == nil && s.hub.Listening() && !s.node.CatchUp(reply.Index)); err != nil {
		return reply, err
	}
	out := wire.Writer{Buf: make([]byte, 0, len(reply.RESP))}
	var aborted uint64 // so many commands follow that have no replies
	for r := codec.NewReader(ops); r.Len() > 0 && len(reply.RESP) > 0; {
		op.Decode(&r)
		m, publishes := messageOf(&op)
		if publishes {
			m, messages = messages[0], messages[1:]
		}
		switch {
		case aborted > 0:
			aborted--
		case op.Kind == batch.Guard || op.Kind == batch.Signature:
		case op.Kind == batch.Exec:
			one, outcome := reply.NextExec()
			if out.Raw(one); outcome != batch.OK {
				aborted = op.N
			}
		default:
			if one, outcome := reply.Next(); publishes && outcome == batch.OK {
				out.Int(int64(m.Receivers + tally.Next(m.Channel, op.Args[2], m.Shard)))
			} else {
				out.Raw(one)
			}
		}
	}
	reply.RESP, reply.Ends = out.Buf, nil
	return reply, nil
}
