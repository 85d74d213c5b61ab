package fsm

import (
	"slices"

	"hashkeep/fsm/internal/script"
	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

// scriptLevel is the first at which an entry can carry what scripts did.
const scriptLevel = 2

// rehearsedSize bounds the length of what encodeRehearsed returns.
func rehearsedSize(part *batch.Rehearsed) int {
	size := 32
	for i := range part.Batches {
		size += playedOverhead + len(part.Batches[i].Ops) + len(part.Batches[i].RESP)
	}
	return size
}

func encodeRehearsed(part *batch.Rehearsed) []byte {
	body := codec.AppendUint(make([]byte, 0, rehearsedSize(part)), part.Base, uint64(part.Time))
	for i := range part.Batches {
		body = codec.AppendBytes(part.Batches[i].Append(body), part.Batches[i].RESP)
	}
	return body
}

func appendRehearsed(b []byte, part *batch.Rehearsed) []byte {
	body := encodeRehearsed(part)
	return codec.AppendBytes(append(slices.Grow(b, len(body)+16+checksumSize), partRehearsed), body)
}

func decodeRehearsed(r *codec.Reader) *batch.Rehearsed {
	part := &batch.Rehearsed{Base: r.Uint(), Time: int64(r.Uint())}
	for r.Len() > 0 && r.Err() == nil {
		var played batch.Played
		played.Decode(r)
		if played.RESP = r.Bytes(); script.Check(played.Ops) != nil {
			r.Fail()
		}
		part.Batches = append(part.Batches, played)
	}
	return part
}

// ObserveReads has read called, as an Observer's methods are, for each key that
// a script reads for a client that tracks its reads.
func (s *Store) ObserveReads(read func(key []byte, origin, client uint64)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.effects.Read = read
}

// ObserveDenials has denied called, as an Observer's methods are, for the first
// commands that each script's user was not allowed, in the words of ACL LOG.
func (s *Store) ObserveDenials(denied func(reason, object, user string, origin, client uint64)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.effects.Denied = denied
}

// applyRehearsed comes before all else in its entry, so that it meets the very
// state that the leader forked. It fills one of results for each batch.
// fresh says that the state is still that one.
func (s *Store) applyRehearsed(index uint64, part *batch.Rehearsed, fresh bool, results []batch.Result) {
	st, x := &s.state, &s.writer
	if !fresh || st.level < scriptLevel {
		for i := range part.Batches {
			results[i].Stale = true
		}
		return
	}
	st.advance(part.Time)
	x.begin(st, 0)
	seed := script.Seed(part.Base)
	for i := range part.Batches {
		b := &part.Batches[i]
		var from *sender
		if from, results[i] = st.ledger.admit(&b.Batch, index); from != nil {
			x.Sender, x.Client = b.Origin, b.Client
			s.effects.Apply(&x.Context, b.Ops, seed)
			results[i].RESP = chunked.Append(nil, b.RESP)
			st.ledger.remember(from, b.Seq, results[i].RESP, st.level)
		}
		seed += uint64(len(b.Ops))
	}
}
