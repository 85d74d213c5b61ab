package index

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/tree"
)

// Keys is what an index reads of its database. A Key is valid until the next is asked for.
type Keys interface {
	// Sole returns the key at a position, or nil unless there is exactly one.
	Sole(position uint64) Key
	// From visits the keys from a position on, in order, until visit returns false.
	From(position uint64, visit func(Key) bool)
	// Lapsing counts the keys in which something has expired. It may count one twice.
	Lapsing() int
	// EachLapsing visits those keys, once each.
	EachLapsing(visit func(Key))
}

// Key is a stored key of any type.
type Key interface {
	Name() []byte
	Position() uint64
	// Stored returns the hash with what has expired, or nil for another type.
	Stored() Hash
	// Live returns the hash as commands see it, or nil. If the answer to a
	// read depends on an expiry, the reader must have asked Live about it.
	Live() Hash
}

// Set is the indexes of all databases; the zero value has none. A copy stays as
// it is once the original is changed under a new Generation.
type Set struct {
	list  []*Index // by database, and then by name
	gen   tree.Generation
	bytes int64
}

// All returns the indexes, which are valid until s changes.
func (s *Set) All() []*Index { return s.list }

// Bytes returns the memory that the indexes are taken to use.
func (s *Set) Bytes() int64 { return s.bytes }

func (s *Set) search(db byte, name []byte) (int, bool) {
	return slices.BinarySearchFunc(s.list, name, func(ix *Index, name []byte) int {
		return cmp.Or(cmp.Compare(ix.DB, db), bytes.Compare(ix.Name, name))
	})
}

// Find returns an index, or nil.
func (s *Set) Find(db byte, name []byte) *Index {
	if i, ok := s.search(db, name); ok {
		return s.list[i]
	}
	return nil
}

// Covers reports whether an index is for keys of that name.
func (s *Set) Covers(db byte, key []byte) bool {
	for _, ix := range s.list {
		if ix.DB == db && ix.covers(key) {
			return true
		}
	}
	return false
}

// EachSource visits the names of the fields that indexes read of a key.
func (s *Set) EachSource(db byte, key []byte, visit func(field []byte)) {
	for _, ix := range s.list {
		if ix.DB == db && ix.covers(key) {
			for i := range ix.Fields {
				visit(ix.Fields[i].Source)
			}
		}
	}
}

func (s *Set) ownList(gen tree.Generation) {
	if s.gen != gen {
		s.list, s.gen = slices.Clone(s.list), gen
	}
}

func (s *Set) own(gen tree.Generation, i int) *Index {
	if s.ownList(gen); s.list[i].gen != gen {
		ix := *s.list[i]
		ix.gen, ix.trees = gen, slices.Clone(ix.trees)
		s.list[i] = &ix
	}
	return s.list[i]
}

// Create adds an index that has yet to be built. Its errors are replies.
func (s *Set) Create(gen tree.Generation, db byte, schema *Schema) error {
	i, exists := s.search(db, schema.Name)
	switch {
	case exists:
		return errors.New("Index already exists") // Clients look for Redis's text.
	case len(s.list) == MaxIndexes:
		return fmt.Errorf("ERR a cluster has at most %d indexes", MaxIndexes)
	}
	s.ownList(gen)
	s.list = slices.Insert(s.list, i, newIndex(schema, db, gen))
	s.bytes += s.list[i].Bytes()
	return nil
}

// Drop removes the indexes for which doomed reports true.
func (s *Set) Drop(gen tree.Generation, doomed func(*Index) bool) {
	if slices.ContainsFunc(s.list, doomed) {
		s.ownList(gen)
		s.list = slices.DeleteFunc(s.list, doomed)
		s.recount()
	}
}

func (s *Set) recount() {
	s.bytes = 0
	for _, ix := range s.list {
		s.bytes += ix.Bytes()
	}
}

// Swap follows an exchange of the keys of two databases. Each keeps its
// definitions. One that both have takes the other's content, and the rest are built anew.
func (s *Set) Swap(gen tree.Generation, first, second byte) {
	old := *s
	s.list, s.gen = slices.Clone(s.list), gen
	for i, ix := range old.list {
		if ix.DB != first && ix.DB != second {
			continue
		}
		s.list[i] = newIndex(ix.Schema, ix.DB, gen)
		if twin := old.Find(first+second-ix.DB, ix.Name); twin != nil && slices.EqualFunc(twin.arguments(), ix.arguments(), bytes.Equal) {
			s.list[i].built = twin.built
			copy(s.list[i].trees, twin.trees)
		}
	}
	s.recount()
}

// Emptied returns the definitions alone, to be built over other keys.
func (s *Set) Emptied(gen tree.Generation) Set {
	empty := Set{gen: gen}
	for _, ix := range s.list {
		empty.list = append(empty.list, newIndex(ix.Schema, ix.DB, gen))
	}
	empty.recount()
	return empty
}

// Change is a change of one key. Was and Now are nil for what is no hash.
type Change struct {
	DB       byte
	Position uint64
	Was, Now Hash
}

// Change brings the indexes up to date, and returns the work that it took.
func (s *Set) Change(u *Updater, gen tree.Generation, key []byte, c *Change) (work int) {
	for i, ix := range s.list {
		if ix.DB == c.DB && c.Position < ix.built && ix.covers(key) {
			work += s.change(u, gen, i, c)
		}
	}
	return work
}

func (s *Set) change(u *Updater, gen tree.Generation, i int, c *Change) (work int) {
	if c.Was == nil && c.Now == nil {
		return 0
	}
	u.gen, u.position, u.grown, u.work = gen, c.Position, 0, 0
	if u.differs(s.list[i].Schema, c.Was, c.Now) {
		u.update(s.own(gen, i))
		s.bytes += u.grown
	}
	u.was.release()
	u.now.release()
	return u.work
}

// Building reports whether an index has yet to be built.
func (s *Set) Building() bool { return s.unbuilt() >= 0 }

func (s *Set) unbuilt() int {
	return slices.IndexFunc(s.list, func(ix *Index) bool { return ix.built < endPosition })
}

// Build takes in further keys until it has done so much work, and returns what it has done.
func (s *Set) Build(u *Updater, gen tree.Generation, budget int, keysOf func(db byte) Keys) (work int) {
	for i := s.unbuilt(); i >= 0 && work < budget; i = s.unbuilt() {
		ix := s.own(gen, i)
		last := ix.built
		ix.built = endPosition
		keysOf(ix.DB).From(last, func(k Key) bool {
			if work >= budget && k.Position() != last {
				ix.built = k.Position()
				return false
			}
			if last, work = k.Position(), work+meter.Lookup; ix.covers(k.Name()) {
				work += s.change(u, gen, i, &Change{Position: last, Now: k.Stored()})
			}
			return true
		})
	}
	return work
}
