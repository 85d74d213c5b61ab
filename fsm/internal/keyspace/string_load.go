package keyspace

import (
	"bytes"
	"errors"
	"slices"

	"github.com/cespare/xxhash/v2"

	"hashkeep/internal/chunked"
)

const (
	// minSharedString is the length from which a snapshot's equal strings share their bytes.
	minSharedString = 4 << 10
	// maxReusedPieces bounds the buffers that one string leaves to the next, in bytes.
	maxReusedPieces = 32 << 20
)

// stringJoiner builds a snapshot's long strings so that they take no more memory
// than they did before it: each has its exact size, and copies share their bytes.
type stringJoiner struct {
	pieces [][]byte // of the open key, after its first
	size   int      // of those
	seen   map[uint64][]byte
}

func (j *stringJoiner) add(v *Value, piece []byte) error {
	if v.kind != KindString || len(v.Text())+j.size+len(piece) > MaxString {
		return errors.New("a piece that fits no string")
	}
	n := len(j.pieces)
	j.pieces = slices.Grow(j.pieces, 1)[:n+1]
	j.pieces[n], j.size = chunked.Append(j.pieces[n][:0], piece), j.size+len(piece)
	return nil
}

// finish completes the string v.
func (j *stringJoiner) finish(v *Value) {
	pieces, size := append([][]byte{v.Text()}, j.pieces...), len(v.Text())+j.size
	if j.pieces, j.size = j.pieces[:0], 0; size > maxReusedPieces {
		j.pieces = nil
	}
	if size <= MaxSmallString {
		v.SetText(slices.Concat(pieces...))
		return
	}
	var sum xxhash.Digest
	sum.Reset()
	for _, piece := range pieces {
		_, _ = sum.Write(piece) // A hash takes every write.
	}
	text := j.seen[sum.Sum64()]
	if !consistsOf(text, pieces) {
		if text = pieces[0]; len(pieces) > 1 {
			text = make([]byte, 0, size)
			for _, piece := range pieces {
				text = chunked.Append(text, piece)
			}
		}
		if j.seen == nil {
			j.seen = map[uint64][]byte{}
		}
		j.seen[sum.Sum64()] = text
	}
	v.body, v.big = nil, hold(&longString{text: slices.Clip(text)}, 0)
}

func consistsOf(text []byte, pieces [][]byte) (ok bool) {
	for _, piece := range pieces {
		if text, ok = bytes.CutPrefix(text, piece); !ok {
			return false
		}
	}
	return len(text) == 0
}
