// Package packing declares the settings that say up to what size a
// collection counts as packed. Each is kept as a note of the cluster under its
// name, so that all replicas go by the same.
package packing

import (
	"math"
	"strconv"

	"hashkeep/internal/backup"
)

// Bound is one setting, which ranges from Min to Max.
type Bound struct {
	Name, OldName     string // Redis's; the same if it has only one
	Default, Min, Max int
}

// The most members of a packed sorted set, and the most bytes of one.
var (
	SortedMembers = Bound{"zset-max-listpack-entries", "zset-max-ziplist-entries", 128, 0, backup.MaxPackedScored}
	SortedName    = Bound{"zset-max-listpack-value", "zset-max-ziplist-value", 64, 0, backup.MaxPackedName}
)

// The most members of a packed set of integers and of any other, and the most bytes of one.
var (
	SetIntegers = Bound{"set-max-intset-entries", "set-max-intset-entries", 512, 0, backup.MaxPackedIntegers}
	SetMembers  = Bound{"set-max-listpack-entries", "set-max-listpack-entries", 128, 0, backup.MaxPackedMembers}
	SetMember   = Bound{"set-max-listpack-value", "set-max-listpack-value", 64, 0, backup.MaxPackedMember}
)

// The most fields of a hash that OBJECT ENCODING calls packed, and the most bytes
// of a name or value. It looks at up to that many fields, hence the low Max.
var (
	HashFields = Bound{"hash-max-listpack-entries", "hash-max-ziplist-entries", 512, 0, 4096}
	HashValue  = Bound{"hash-max-listpack-value", "hash-max-ziplist-value", 64, 0, math.MaxInt32}
)

// ListSize is the most items of a list that OBJECT ENCODING calls packed or,
// from -1 to -5, its most bytes: 4, 8, 16, 32 or 64 KiB.
var ListSize = Bound{"list-max-listpack-size", "list-max-ziplist-size", -2, math.MinInt32, math.MaxInt32}

// StreamEntries is the most entries in a block of a stream, or 0 for as many as fit.
var StreamEntries = Bound{"stream-node-max-entries", "stream-node-max-entries", 100, 0, math.MaxInt32}

// All lists the settings.
var All = []Bound{SortedMembers, SortedName, SetIntegers, SetMembers, SetMember, HashFields, HashValue, ListSize, StreamEntries}

// Parse returns the value that text gives b, or the default and false.
func (b *Bound) Parse(text string) (n int, ok bool) {
	if text == "" {
		return b.Default, false
	}
	if n, err := strconv.Atoi(text); err == nil && n >= b.Min && n <= b.Max {
		return n, true
	}
	return b.Default, false
}
