// Package packing declares the settings that say up to what size a sorted set
// is packed. Each is kept as a note of the cluster under its name, so that all
// replicas pack alike.
package packing

import (
	"strconv"

	"hashkeep/internal/backup"
)

// Bound is one setting, which ranges from 0 to Max.
type Bound struct {
	Name, OldName string // Redis's
	Default, Max  int
}

// The most members of a packed sorted set, and the most bytes of one.
var (
	SortedMembers = Bound{"zset-max-listpack-entries", "zset-max-ziplist-entries", 128, backup.MaxPackedScored}
	SortedName    = Bound{"zset-max-listpack-value", "zset-max-ziplist-value", 64, backup.MaxPackedName}

	All = []Bound{SortedMembers, SortedName}
)

// Parse returns the value that text gives b, or the default and false.
func (b *Bound) Parse(text string) (n int, ok bool) {
	if text == "" {
		return b.Default, false
	}
	if n, err := strconv.Atoi(text); err == nil && n >= 0 && n <= b.Max {
		return n, true
	}
	return b.Default, false
}
