package index

import (
	"bytes"
	"slices"

	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/tree"
)

// Load bounds the value of any indexed field among those that it has been shown.
type Load struct{ tags, bytes int }

// Heaviest is the Load of a hash about which nothing is known.
func Heaviest() Load { return Load{maxValues, maxRowBytes} }

func (l *Load) note(f *Field, text []byte) {
	text = text[:min(len(text), maxRowBytes)]
	if l.bytes = max(l.bytes, len(text)); !f.Numeric {
		l.tags = max(l.tags, 1+bytes.Count(text, []byte{f.Separator}))
	}
}

// Covering counts the indexes of all databases that are for keys of that name.
func (s *Set) Covering(key []byte) (count int) {
	for _, ix := range s.list {
		if ix.covers(key) {
			count++
		}
	}
	return count
}

// Gains reports whether an index would take in a hash that moves from one database and name to another.
func (s *Set) Gains(fromDB byte, from []byte, toDB byte, to []byte) bool {
	has := func(ix *Index, db byte, key []byte) bool {
		return ix.DB == db && ix.covers(key) && tree.Position(key) < ix.built
	}
	return slices.ContainsFunc(s.list, func(ix *Index) bool { return has(ix, toDB, to) && !has(ix, fromDB, from) })
}

// Foresee bounds the work of Change for a write to a key, in any database. stored
// returns the hash that a database has there, or nil. Among args, a value follows the
// name of its field. l is raised to them all, since a later write may meet them.
func (s *Set) Foresee(l *Load, key []byte, args [][]byte, stored func(db byte) Hash) (work int64) {
	for _, ix := range s.list {
		if !ix.covers(key) {
			continue
		}
		h, values := stored(ix.DB), 0
		for i := range ix.Fields {
			f := &ix.Fields[i]
			if h != nil {
				text, _ := h.Field(f.Source)
				l.note(f, text)
			}
			for j := 1; j < len(args); j++ {
				if string(args[j-1]) == string(f.Source) {
					l.note(f, args[j])
				}
			}
			if values++; !f.Numeric {
				values += max(l.tags-1, 0)
			}
		}
		one := len(ix.Fields)*meter.Lookup + min(len(ix.Fields)*l.bytes, maxRowBytes)*byteWork + (min(values, maxValues)+1)*postingWork
		// The old state and the new one, and what this has cost itself.
		if work += int64(2*one + len(ix.Fields)*len(args)); work > foreseeable {
			break
		}
	}
	return work
}

// foreseeable is more work than any entry allows.
const foreseeable = 1 << 26
