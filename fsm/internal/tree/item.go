package tree

import (
	"math/bits"

	"github.com/cespare/xxhash/v2"

	"hashkeep/internal/codec"
)

// Item is an element of a tree. Items sort by Ord, their ordinal, then by name.
type Item[V any] struct {
	Val V
	Ord uint64
	Rec []byte // the name behind its length, then whatever the owner adds
}

// Name returns the name that its record begins with.
func (it *Item[V]) Name() []byte {
	name, _ := Cut(it.Rec)
	return name
}

// Cut splits trusted bytes after their first length-prefixed string.
func Cut(b []byte) (head, rest []byte) {
	// Unlike a call of binary.Uvarint, this is small enough to be inlined.
	n, i := int(b[0]), 1
	for ; b[i-1] >= 0x80; i++ {
		n += (int(b[i]) - 1) << (7 * i) // The 1 takes back the last byte's high bit.
	}
	b = b[i:]
	return b[:n], b[n:]
}

// NewRecord returns name behind its length, with room for extra bytes more.
func NewRecord(name []byte, extra int) []byte {
	width := (bits.Len(uint(len(name))|1) + 6) / 7
	return codec.AppendBytes(make([]byte, 0, width+len(name)+extra), name)
}

// Some JavaScript clients keep scan cursors in floats.
const positionBits = 52

// Position is a name's place in a table, and so a scan cursor.
func Position(name []byte) uint64 { return xxhash.Sum64(name) >> (64 - positionBits) }
