package index

import (
	"bytes"
	"slices"

	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/tree"
)

// The prices of an index's work, in the units of package meter, and the memory
// that a definition is taken to cost beside its names. They are part of the level.
const (
	postingWork = 2 * meter.Lookup
	byteWork    = 4

	indexOverhead = 256
	fieldOverhead = 128
)

// Index is a Schema in one database, and what it has found there.
type Index struct {
	*Schema
	DB byte

	gen   tree.Generation
	built uint64     // the keys below this position are in trees
	trees []postings // one for each field, and then those of all and failed
}

func newIndex(s *Schema, db byte, gen tree.Generation) *Index {
	return &Index{Schema: s, DB: db, gen: gen, trees: make([]postings, len(s.Fields)+2)}
}

// all has a posting without a term for each hash in the index, and failed for each that is left out.
func (ix *Index) all() *postings    { return &ix.trees[len(ix.Fields)] }
func (ix *Index) failed() *postings { return &ix.trees[len(ix.Fields)+1] }

// Progress returns how far the build has come, from 0 to 1.
func (ix *Index) Progress() float64 { return float64(ix.built) / endPosition }

// Bytes returns the memory that ix is taken to use.
func (ix *Index) Bytes() int64 {
	size := int64(indexOverhead + len(ix.Name))
	for _, prefix := range ix.Prefixes {
		size += int64(len(prefix))
	}
	for i := range ix.Fields {
		size += int64(fieldOverhead + len(ix.Fields[i].Source) + len(ix.Fields[i].Name))
	}
	for i := range ix.trees {
		size += ix.trees[i].bytes()
	}
	return size
}

// Updater is what a change needs beside its arguments. It is meant to be used again.
type Updater struct {
	was, now row

	gen      tree.Generation
	position uint64
	grown    int64
	work     int
}

// differs fetches two states of a hash, and reports whether the index can tell them apart.
func (u *Updater) differs(s *Schema, was, now Hash) bool {
	u.work += u.was.fetch(s, was) + u.now.fetch(s, now)
	if u.was.isHash != u.now.isHash || u.was.problem != u.now.problem {
		return true
	}
	return u.was.problem == 0 && !slices.EqualFunc(u.was.values, u.now.values, func(a, b value) bool {
		return a.present == b.present && bytes.Equal(a.raw, b.raw)
	})
}

// update follows differs, in an index that u.gen owns.
func (u *Updater) update(ix *Index) {
	u.was.parse(ix.Schema)
	u.now.parse(ix.Schema)
	key := posting{word: u.position}
	u.replace(ix.all(), &key, u.was.indexed(), &key, u.now.indexed())
	u.replace(ix.failed(), &key, u.was.failed(), &key, u.now.failed())
	for i := range ix.Fields {
		was, now := &u.was.values[i], &u.now.values[i]
		if !u.was.indexed() {
			*was = value{}
		}
		if !u.now.indexed() {
			*now = value{}
		}
		if ix.Fields[i].Numeric {
			u.replace(&ix.trees[i], new(numberPosting(was.number, u.position)), was.present, new(numberPosting(now.number, u.position)), now.present)
		} else {
			u.retag(&ix.trees[i], was.tags, now.tags)
		}
	}
}

func (u *Updater) replace(t *postings, was *posting, had bool, now *posting, has bool) {
	if had && has && was.head == now.head {
		return
	}
	if had {
		u.edit(t, was, false)
	}
	if has {
		u.edit(t, now, true)
	}
}

func (u *Updater) retag(t *postings, was, now [][]byte) {
	for len(was)+len(now) > 0 {
		order := len(now) - len(was)
		if len(was) > 0 && len(now) > 0 {
			order = bytes.Compare(was[0], now[0])
		}
		switch {
		case order < 0:
			u.edit(t, new(newPosting(was[0], u.position)), false)
			was = was[1:]
		case order > 0:
			u.edit(t, new(newPosting(now[0], u.position)), true)
			now = now[1:]
		default:
			was, now = was[1:], now[1:]
		}
	}
}

func (u *Updater) edit(t *postings, p *posting, add bool) {
	before := t.bytes()
	if add {
		t.add(u.gen, p)
	} else {
		t.remove(u.gen, p)
	}
	u.grown, u.work = u.grown+t.bytes()-before, u.work+postingWork
}
