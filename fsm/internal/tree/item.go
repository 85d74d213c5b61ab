package tree

import "github.com/cespare/xxhash/v2"

// Item is an element of a tree. Items sort by Ord, their ordinal, then by name.
type Item[V any] struct {
	Val V
	Ord uint64
	Rec Record
}

// Name returns the name that its record begins with.
func (it *Item[V]) Name() []byte { return it.Rec.Name() }

// Some JavaScript clients keep scan cursors in floats.
const positionBits = 52

// Position is a name's place in a table, and so a scan cursor.
func Position(name []byte) uint64 { return xxhash.Sum64(name) >> (64 - positionBits) }
