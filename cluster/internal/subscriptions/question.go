package subscriptions

import (
	"bytes"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/internal/audience"
	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
	"hashkeep/internal/monotonic"
	"hashkeep/internal/wire"
)

// A question is its kind, the ID of the node that asks, and then:
const (
	// askReceivers has shard:byte channel:bytes for each message. The answer has a
	// uint for each, which leaves out the asker's own subscribers.
	askReceivers byte = iota + 1
	// askPubSub has the arguments of that command, each as bytes. The answer is its reply.
	askPubSub
)

const (
	// quickBytes bounds a question that is answered in place.
	quickBytes = 16 << 10
	// maxHeldBytes bounds the requests that wait for an answer, at waitBytes more for each.
	maxHeldBytes, waitBytes = 256 << 20, 8 << 10
	maxListBytes            = 64 << 20
)

// AskReceivers returns the question of how many subscribers at other nodes would get messages.
func AskReceivers(asker string, messages []audience.Message) *batch.Question {
	text := codec.AppendBytes(append(make([]byte, 0, 64), askReceivers), asker)
	for _, m := range messages {
		text = codec.AppendBytes(codec.AppendBool(text, m.Shard), m.Channel)
	}
	return &batch.Question{Text: text}
}

// AddReceivers adds the answer to AskReceivers to its messages.
func AddReceivers(messages []audience.Message, answer []byte) {
	in := codec.NewReader(answer)
	for i := range messages {
		messages[i].Receivers += int(in.Uint())
	}
}

// AskPubSub returns the question whose answer is the reply to a PUBSUB command.
func AskPubSub(asker string, args [][]byte) *batch.Question {
	text := codec.AppendBytes([]byte{askPubSub}, asker)
	for _, arg := range args {
		text = codec.AppendBytes(text, arg)
	}
	return &batch.Question{Text: text}
}

// Answer reports false if limit was too short. With a limit of 0 it answers only what takes no time.
func (r *Roll) Answer(question []byte, limit time.Duration) (answer []byte, ok bool) {
	deadline, in := monotonic.Now().Add(limit), codec.NewReader(question)
	kind, asker := in.Byte(), in.Bytes()
	view, whole := r.await(string(asker), kind == askPubSub, limit)
	if !whole || limit == 0 && (kind != askReceivers || len(question) > quickBytes || view.HasPatterns()) {
		return nil, false
	}
	if kind == askPubSub {
		return r.describe(view, &in, time.Duration(deadline-monotonic.Now()))
	}
	answer = []byte{}
	for last := (audience.Message{Receivers: -1}); in.Len() > 0; {
		m := audience.Message{Shard: in.Bool(), Channel: in.Bytes(), Receivers: last.Receivers}
		if last.Receivers < 0 || m.Shard != last.Shard || !bytes.Equal(m.Channel, last.Channel) {
			if limit != 0 && monotonic.Now() > deadline {
				return nil, false
			}
			m.Receivers = view.Receivers(m.Channel, m.Shard)
		}
		answer, last = codec.AppendUint(answer, uint64(m.Receivers)), m
	}
	return answer, kind == askReceivers && in.Err() == nil
}

func (r *Roll) describe(view audience.View, in *codec.Reader, limit time.Duration) ([]byte, bool) {
	var args [][]byte
	for in.Len() > 0 {
		args = append(args, in.Bytes())
	}
	if in.Err() != nil || len(args) < 2 {
		return nil, false
	}
	if !bytes.HasSuffix(bytes.ToLower(args[1]), []byte("numsub")) { // the others gather all names
		if !r.listing.Take(limit, r.Done) {
			return nil, false
		}
		defer r.listing.End()
	}
	var out wire.Writer
	view.Describe(&out, args, maxListBytes)
	return out.Buf, true
}

// Admit answers the question of a follower's attempt, and then passes the attempt
// on to next. The answer goes back in front of its reply. Admit does not block.
func (r *Roll) Admit(a *attempt.Attempt, next func(*attempt.Attempt)) {
	question, finish := a.Batch.Question.Text, a.Finish
	a.Batch.Question = nil
	pass := func(answer []byte) {
		a.Finish = func(o attempt.Outcome) {
			if o.Status == attempt.Done {
				o.RESP = chunked.Append(codec.AppendBytes(nil, answer), o.RESP)
			}
			finish(o)
		}
		next(a)
	}
	if answer, ok := r.Answer(question, 0); ok {
		pass(answer)
		return
	}
	size := int64(len(question) + len(a.Batch.Ops) + waitBytes)
	if r.held.Add(size) > maxHeldBytes {
		r.held.Add(-size)
		finish(attempt.Outcome{Status: attempt.Rejected})
		return
	}
	go func() {
		defer r.held.Add(-size)
		if answer, ok := r.Answer(question, r.Wait); ok {
			pass(answer)
		} else {
			finish(attempt.Outcome{Status: attempt.Rejected})
		}
	}()
}

// Cut parts what Admit has joined.
func Cut(joined []byte) (answer, reply []byte) {
	in := codec.NewReader(joined)
	answer = in.Bytes()
	return answer, joined[len(joined)-in.Len():]
}
