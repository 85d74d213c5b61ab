package keyspace

import (
	"bytes"
	"errors"
	"math"
	"slices"

	"github.com/cespare/xxhash/v2"

	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/chunked"
)

const (
	// minSharedString is the length from which a snapshot's equal strings share their bytes.
	minSharedString = 4 << 10
	// frozen is the generation of no keyspace, so that none changes shared pages in place.
	frozen tree.Generation = math.MaxUint64
)

// stringJoiner builds a snapshot's long strings so that they take no more memory
// than they did before it: each has its exact size, and copies share their bytes.
type stringJoiner struct {
	pieces [][]byte    // of the open key, after its first; their buffers serve the next key too
	size   int         // of those
	paged  *longString // all of the open key instead, once it is above maxWhole
	seen   map[uint64]*longString
}

func (j *stringJoiner) add(v *Value, piece []byte) error {
	size := v.TextLen() + j.size + len(piece)
	if v.kind != KindString || size > MaxString {
		return errors.New("a piece that fits no string")
	}
	if j.size += len(piece); size <= maxWhole {
		n := len(j.pieces)
		j.pieces = slices.Grow(j.pieces, 1)[:n+1]
		j.pieces[n] = chunked.Append(j.pieces[n][:0], piece)
		return nil
	}
	var free meter.Meter
	if j.paged == nil {
		j.paged = &longString{}
		j.paged.write(0, v.Text(), frozen, &free)
		for i, earlier := range j.pieces {
			j.paged.write(j.paged.size, earlier, frozen, &free)
			j.pieces[i] = nil
		}
		j.pieces = nil
	}
	j.paged.write(j.paged.size, piece, frozen, &free)
	return nil
}

// finish completes the string v.
func (j *stringJoiner) finish(v *Value) {
	pieces, size, s := append([][]byte{v.Text()}, j.pieces...), v.TextLen()+j.size, j.paged
	if j.pieces, j.size, j.paged = j.pieces[:0], 0, nil; size <= MaxSmallString {
		v.SetText(slices.Concat(pieces...))
		return
	}
	if s != nil {
		pieces = pieces[:0]
		for at := 0; at < size; at += pageSize {
			pieces = append(pieces, s.span(at, size))
		}
	}
	var sum xxhash.Digest
	sum.Reset()
	for _, piece := range pieces {
		_, _ = sum.Write(piece) // A hash takes every write.
	}
	if same := j.seen[sum.Sum64()]; same != nil && same.len() == size && same.beginsWith(pieces) {
		s = same
	} else if s == nil {
		s = &longString{text: joined(pieces, size)}
	}
	if j.seen == nil {
		j.seen = map[uint64]*longString{}
	}
	j.seen[sum.Sum64()] = s
	v.body, v.big = nil, hold(s, frozen)
}

// joined keeps only the first piece, if that is all.
func joined(pieces [][]byte, size int) []byte {
	if len(pieces) == 1 {
		return slices.Clip(pieces[0])
	}
	text := make([]byte, 0, size)
	for _, piece := range pieces {
		text = chunked.Append(text, piece)
	}
	return text
}

// beginsWith takes pieces that are together no longer than s.
func (s *longString) beginsWith(pieces [][]byte) bool {
	at := 0
	for _, piece := range pieces {
		for len(piece) > 0 {
			part := s.span(at, at+len(piece))
			if !bytes.HasPrefix(piece, part) {
				return false
			}
			at, piece = at+len(part), piece[len(part):]
		}
	}
	return true
}
