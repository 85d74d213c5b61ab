package keyspace

import (
	"bytes"
	"errors"
	"slices"

	"github.com/cespare/xxhash/v2"

	"hashkeep/internal/chunked"
)

// minSharedString is the length from which a snapshot's equal strings share their bytes.
const minSharedString = 4 << 10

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
	j.pieces, j.size = append(j.pieces, chunked.Append(nil, piece)), j.size+len(piece)
	return nil
}

// finish completes the string v.
func (j *stringJoiner) finish(v *Value) {
	pieces, size := append([][]byte{v.Text()}, j.pieces...), len(v.Text())+j.size
	j.pieces, j.size = nil, 0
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
