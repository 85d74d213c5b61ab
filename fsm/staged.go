package fsm

import (
	"errors"
	"iter"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/backup"
	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

const (
	pieceBytes = 4 << 20
	// maxReserved bounds the memory that is taken on the word of a first piece.
	maxReserved = 1 << 30
	// maxPlayed bounds the batches of a rehearsal, which is full long before.
	maxPlayed = 1 << 20
)

// Pieces cuts a rehearsal that is too large for one entry, and has none for a smaller one.
// Each piece needs an entry, with no other in between, and only the last entry
// may carry anything else. It needs level 3. A piece is built only when its turn comes.
func Pieces(part *batch.Rehearsed) iter.Seq[batch.Piece] {
	return func(yield func(batch.Piece) bool) {
		if rehearsedSize(part) <= pieceBytes {
			return
		}
		p, spans := batch.Piece{Base: part.Base, Batches: uint64(len(part.Batches))}, rehearsedSpans(part)
		for _, span := range spans {
			p.Total += uint64(len(span))
		}
		for ; p.Offset < p.Total; p.Offset += uint64(len(p.Data)) {
			size := int(min(pieceBytes, p.Total-p.Offset))
			for p.Data = make([]byte, 0, size); len(p.Data) < size; {
				n := min(len(spans[0]), size-len(p.Data))
				if p.Data, spans[0] = chunked.Append(p.Data, spans[0][:n]), spans[0][n:]; len(spans[0]) == 0 {
					spans = spans[1:]
				}
			}
			if !yield(p) {
				return
			}
		}
	}
}

// rehearsedSpans returns the bytes of encodeRehearsed, without copying effects or replies.
func rehearsedSpans(part *batch.Rehearsed) [][]byte {
	spans := [][]byte{codec.AppendUint(nil, part.Base, uint64(part.Time))}
	for i := range part.Batches {
		b := &part.Batches[i]
		spans = append(spans, codec.AppendUint(b.AppendHead(nil), uint64(len(b.Ops))), b.Ops, codec.AppendUint(nil, uint64(len(b.RESP))), b.RESP)
	}
	return spans
}

func appendPiece(b []byte, p *batch.Piece) []byte {
	head := codec.AppendUint(nil, p.Base, p.Batches, p.Offset, p.Total, uint64(len(p.Data)))
	b = append(codec.AppendUint(append(b, partPiece), uint64(len(head)+len(p.Data))), head...)
	return chunked.Append(b, p.Data)
}

func decodePiece(r *codec.Reader) *batch.Piece {
	p := &batch.Piece{Base: r.Uint(), Batches: r.Uint(), Offset: r.Uint(), Total: r.Uint(), Data: r.Bytes()}
	if p.Batches > maxPlayed || len(p.Data) == 0 || p.Offset > p.Total || uint64(len(p.Data)) > p.Total-p.Offset {
		r.Fail()
	}
	return p
}

// staged is the first pieces of a rehearsal. No command sees them, and any entry
// but the next piece drops them. So the state is still the one that was forked
// when the last piece comes. data is only appended to, which lets views share it.
type staged struct {
	base, total uint64
	data        []byte
}

// with returns what is staged after p. That is nothing if p does not follow.
func (st *state) with(p *batch.Piece) staged {
	s := st.staged
	if p.Offset == 0 && p.Base == st.index && st.level >= level3 {
		s = staged{p.Base, p.Total, chunked.Make(int(min(p.Total, maxReserved)))}
	}
	if s.base != p.Base || s.total != p.Total || uint64(len(s.data)) != p.Offset {
		return staged{}
	}
	s.data = chunked.Append(s.data, p.Data)
	return s
}

// rehearsalOf returns the rehearsal that e has or completes, or nil, and whether it was of this state.
func (st *state) rehearsalOf(e *batch.Entry) (part *batch.Rehearsed, fresh bool, err error) {
	last := e.Piece
	if last == nil {
		return e.Rehearsed, e.Rehearsed != nil && e.Rehearsed.Base == st.index, nil
	}
	whole := st.with(last)
	if whole.data == nil {
		return &batch.Rehearsed{Batches: make([]batch.Played, last.Batches)}, false, nil
	}
	r := codec.NewReader(whole.data)
	if part = decodeRehearsed(&r); r.End() != nil || uint64(len(part.Batches)) != last.Batches {
		return nil, false, errors.New("the pieces of a rehearsal do not fit together")
	}
	return part, true, nil
}

func (s *staged) write(out *backup.Writer) {
	for at := 0; at < len(s.data); at += backup.PieceSize {
		out.Write(backup.Record{Tag: backup.Staged, A: s.base, B: s.total, Value: s.data[at:min(at+backup.PieceSize, len(s.data))]})
	}
}

func (s *staged) load(rec *backup.Record) error {
	if s.data == nil {
		*s = staged{rec.A, rec.B, chunked.Make(int(min(rec.B, maxReserved)))}
	}
	if s.data = chunked.Append(s.data, rec.Value); s.base != rec.A || s.total != rec.B || uint64(len(s.data)) >= s.total {
		return keyspace.ErrMisplaced
	}
	return nil
}
