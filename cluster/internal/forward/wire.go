package forward

import (
	"hashkeep/cluster/internal/attempt"
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

// A forwarding link carries requests one way and outcomes the other, many to a
// frame. An empty frame shows that the link is alive.
const (
	frameRequests byte = iota + 1
	frameOutcomes

	// FrameBytes bounds a frame, unless a single batch is larger.
	FrameBytes = 512 << 10
	// statusPart marks a piece of a long reply, whose rest follows.
	statusPart attempt.Status = 0xff
	// receiptBit turns a request's ID into the receipt for its reply. A leader that
	// does not know of that answers a read index, which nobody waits for.
	receiptBit = 1 << 63
)

// The flags of a request.
const (
	flagWrite    byte = 1 << iota
	flagQuestion      // from level 3 on
)

func appendRequest(frame []byte, id uint64, a *attempt.Attempt) []byte {
	var flags byte
	if a.Write {
		flags = flagWrite
	}
	if frame = codec.AppendUint(frame, id); a.Batch.Question == nil {
		frame = append(frame, flags)
	} else {
		frame = codec.AppendBytes(append(frame, flags|flagQuestion), a.Batch.Question.Text)
	}
	if a.Write {
		frame = a.Batch.Append(frame)
	}
	return frame
}

// decodeRequests passes on nothing unless the whole payload is sound.
func decodeRequests(payload []byte) ([]forwarded, error) {
	var requests []forwarded
	for r := codec.NewReader(payload); r.Len() > 0; {
		f := forwarded{id: r.Uint()}
		flags := r.Byte()
		if flags&flagQuestion != 0 {
			f.Batch.Question = &batch.Question{Text: r.Bytes()}
		}
		if f.Write = flags&flagWrite != 0; f.Write {
			f.Batch.Decode(&r)
		}
		if r.Err() != nil || len(f.Batch.Ops) > batch.MaxBytes || len(requests) >= attempt.MaxQueued {
			return nil, codec.ErrMalformed
		}
		requests = append(requests, f)
	}
	return requests, nil
}

// forwarded is a follower's attempt, at the leader.
type forwarded struct {
	id uint64
	attempt.Attempt
}

// answered is the outcome of the request id.
type answered struct {
	id uint64
	attempt.Outcome
}

func (a *answered) append(frame []byte) []byte {
	frame = append(codec.AppendUint(frame, a.id, a.Term, a.Index), byte(a.Status))
	return codec.AppendBytes(frame, a.RESP)
}

func (a *answered) decode(r *codec.Reader) {
	a.id, a.Term, a.Index, a.Status, a.RESP = r.Uint(), r.Uint(), r.Uint(), attempt.Status(r.Byte()), r.Bytes()
	if a.Status > attempt.Refused && a.Status != statusPart {
		r.Fail()
	}
}
