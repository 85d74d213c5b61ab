package cluster

import (
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

// A forwarding link carries requests one way and outcomes the other, many to a
// frame. An empty frame shows that the link is alive.
const (
	frameRequests byte = iota + 1
	frameOutcomes

	// forwardBytes bounds a frame, unless a single batch is larger.
	forwardBytes = 512 << 10
	// statusPart marks a piece of a long reply, whose rest follows.
	statusPart status = 0xff
)

func appendRequest(frame []byte, id uint64, a *attempt) []byte {
	frame = codec.AppendBool(codec.AppendUint(frame, id), a.write)
	if a.write {
		frame = a.batch.Append(frame)
	}
	return frame
}

// decodeRequests passes on nothing unless the whole payload is sound.
func decodeRequests(payload []byte) ([]forwarded, error) {
	var requests []forwarded
	for r := codec.NewReader(payload); r.Len() > 0; {
		f := forwarded{id: r.Uint()}
		if f.write = r.Bool(); f.write {
			f.batch.Decode(&r)
		}
		if r.Err() != nil || len(f.batch.Ops) > batch.MaxBytes || len(requests) >= maxQueuedAttempts {
			return nil, codec.ErrMalformed
		}
		requests = append(requests, f)
	}
	return requests, nil
}

// forwarded is a follower's attempt, at the leader.
type forwarded struct {
	id uint64
	attempt
}

// answered is the outcome of the request id.
type answered struct {
	id uint64
	outcome
}

func (a *answered) append(frame []byte) []byte {
	frame = append(codec.AppendUint(frame, a.id, a.term, a.index), byte(a.status))
	return codec.AppendBytes(frame, a.resp)
}

func (a *answered) decode(r *codec.Reader) {
	a.id, a.term, a.index, a.status, a.resp = r.Uint(), r.Uint(), r.Uint(), status(r.Byte()), r.Bytes()
	if a.status > statusRefused && a.status != statusPart {
		r.Fail()
	}
}
