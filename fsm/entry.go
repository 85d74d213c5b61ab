package fsm

import (
	"encoding/binary"
	"errors"
	"fmt"

	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

// MaxLevel is the highest level that this program can run at. The level is the
// version of what the state machine does, and the log raises it.
const MaxLevel = 3

// The levels after the first. docs/formats.md says what each adds.
const (
	level2 = 2
	level3 = 3
)

const (
	// An entry of version 2 is one of version 1 with parts after its batches.
	plainEntry     = 1
	entryWithParts = 2

	checksumSize = 4
	// A batch takes a byte at least for each of its seven fields.
	minBatchSize = 7
)

// The tags of an entry's parts, which come in this order. The values are stored in the log.
const (
	partLevel = iota + 1
	partStepBack
	partRehearsed
	partCorrection
	partPiece
)

// EncodeEntry returns e as the bytes of a log entry. Only one with a Level, StepBack
// or Rehearsed is of a version that a program of level 1 refuses.
func EncodeEntry(e batch.Entry) []byte {
	size := 1 + 3*binary.MaxVarintLen64 + checksumSize
	for i := range e.Batches {
		size += 40 + len(e.Batches[i].Ops)
	}
	b := append(make([]byte, 0, size), plainEntry)
	b = codec.AppendUint(b, uint64(e.Time), e.MaxMemory, uint64(len(e.Batches)))
	for i := range e.Batches {
		b = e.Batches[i].Append(b)
	}
	plain := len(b)
	if b = appendParts(b, &e); len(b) > plain {
		b[0] = entryWithParts
	}
	return binary.BigEndian.AppendUint32(b, codec.Checksum(0, b))
}

func appendParts(b []byte, e *batch.Entry) []byte {
	if e.Level != 0 {
		b = codec.AppendBytes(append(b, partLevel), codec.AppendUint(nil, e.Level))
	}
	if e.StepBack {
		b = codec.AppendBytes(append(b, partStepBack), "")
	}
	if e.Rehearsed != nil {
		b = appendRehearsed(b, e.Rehearsed)
	}
	if c := e.Correction; c != (batch.Correction{}) {
		b = codec.AppendBytes(append(b, partCorrection), codec.AppendUint(nil, uint64(c.Measured), uint64(c.Believed)))
	}
	if e.Piece != nil {
		b = appendPiece(b, e.Piece)
	}
	return b
}

// decodeEntry reads b into e, reusing e.Batches. Their Ops alias b.
func decodeEntry(e *batch.Entry, b []byte) error {
	if len(b) < 1+checksumSize {
		return errors.New("the entry is cut off")
	}
	if b[0] != plainEntry && b[0] != entryWithParts {
		return fmt.Errorf("unknown entry format version %d; this build reads up to version %d: upgrade it", b[0], entryWithParts)
	}
	end := len(b) - checksumSize
	if codec.Checksum(0, b[:end]) != binary.BigEndian.Uint32(b[end:]) {
		return errors.New("checksum mismatch")
	}
	r := codec.NewReader(b[1:end])
	*e = batch.Entry{Time: int64(r.Uint()), MaxMemory: r.Uint(), Batches: e.Batches[:0]}
	count := r.Count()
	if count > r.Len()/minBatchSize {
		r.Fail()
	}
	for ; count > 0 && r.Err() == nil; count-- {
		var next batch.Batch
		next.Decode(&r)
		e.Batches = append(e.Batches, next)
	}
	if b[0] == entryWithParts {
		return decodeParts(e, &r)
	}
	return r.End()
}

func decodeParts(e *batch.Entry, r *codec.Reader) error {
	for last := byte(0); r.Len() > 0; {
		tag, body := r.Byte(), codec.NewReader(r.Bytes())
		switch {
		case r.Err() != nil || tag <= last:
			return codec.ErrMalformed
		case tag == partLevel:
			if e.Level = body.Uint(); e.Level > MaxLevel {
				return fmt.Errorf("the cluster is at level %d, and this build supports up to level %d: upgrade it", e.Level, MaxLevel)
			}
		case tag == partStepBack:
			e.StepBack = true
		case tag == partRehearsed:
			e.Rehearsed = decodeRehearsed(&body)
		case tag == partPiece:
			if e.Piece = decodePiece(&body); e.Rehearsed != nil || !e.Piece.Last() && (last != 0 || len(e.Batches) > 0 || r.Len() > 0) {
				return codec.ErrMalformed
			}
		case tag == partCorrection:
			e.Correction = batch.Correction{Measured: int64(body.Uint()), Believed: int64(body.Uint())}
		default:
			return fmt.Errorf("the entry has a part of kind %d, which this build does not know: upgrade it", tag)
		}
		if err := body.End(); err != nil {
			return err
		}
		last = tag
	}
	return r.Err()
}
