package keyspace

import (
	"hashkeep/fsm/internal/index"
	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/tree"
)

// indexing is the part of an Access that serves package index.
type indexing struct {
	used     bool // the rest may refer to data
	updater  index.Updater
	searcher index.Searcher
	prefetch index.Prefetch
	keys     indexedKeys
	change   index.Change
	was, now indexedHash
	before   fieldValues // see Key.before
	work     int         // since Reclaim last looked
}

func (in *indexing) release() {
	in.searcher.Release()
	clear(in.before)
	in.used, in.keys, in.change = false, indexedKeys{}, index.Change{}
	in.was.key.Value, in.now.key.Value = Value{}, Value{}
}

// fieldValues is a hash, as far as the indexes read it.
type fieldValues map[string][]byte

func (f fieldValues) Field(name []byte) ([]byte, bool) {
	value, ok := f[string(name)]
	return value, ok
}

func (a *Access) indexed(name []byte) bool { return a.space.indexes.Covers(a.dbIndex, name) }

// reindex is the hook through which the indexes see every change to a key. It
// comes just before k is stored as now, or is removed if that is empty.
func (a *Access) reindex(k *Key, now *Value) {
	in := &a.indexing
	in.used, in.change = true, index.Change{DB: a.dbIndex, Position: k.ord, Was: k.before, Now: in.now.of(now, &timeless)}
	if k.before == nil {
		if in.change.Was = nil; k.was.stored() {
			in.change.Was = in.was.stored(&k.was.item)
		}
	}
	work := a.space.indexes.Change(&in.updater, a.space.gen, k.name, &in.change)
	k.before, in.work = nil, in.work+work
	a.Meter.Spend(work)
}

// remember sets k.before.
func (a *Access) remember(k *Key) {
	in := &a.indexing
	if clear(in.before); in.before == nil {
		in.before = fieldValues{}
	}
	in.used, k.before = true, in.before
	h := in.was.of(&k.Value, &timeless)
	a.space.indexes.EachSource(a.dbIndex, k.name, func(field []byte) {
		if value, ok := h.Field(field); ok {
			in.before[string(field)] = value
		}
		a.Meter.Spend(meter.Lookup)
	})
}

// Indexes returns those of all databases, which the caller must not change.
func (a *Access) Indexes() *index.Set { return &a.space.indexes }

// CreateIndex adds an index to the selected database. Its errors are replies.
func (a *Access) CreateIndex(s *index.Schema) error {
	return a.space.indexes.Create(a.space.gen, a.dbIndex, s)
}

// DropIndex removes an index of the selected database.
func (a *Access) DropIndex(s *index.Schema) {
	a.space.indexes.Drop(a.space.gen, func(ix *index.Index) bool { return ix.Schema == s })
}

// Searcher returns one for the indexes of the selected database.
func (a *Access) Searcher() *index.Searcher {
	s := &a.indexing.searcher
	s.Keys, s.Meter = a.keysOf(a.dbIndex), &a.Meter
	return s
}

// Building reports whether BuildIndexes has anything to do.
func (ks *Keyspace) Building() bool { return ks.indexes.Building() }

// BuildIndexes does about so much work for the indexes that are not whole yet.
func (a *Access) BuildIndexes(work int) {
	a.Meter.Spend(a.space.indexes.Build(&a.indexing.updater, a.space.gen, work, a.keysOf))
}

// IndexWork is index.Set.Foresee.
func (a *Access) IndexWork(l *index.Load, key []byte, args [][]byte) int64 {
	a.indexing.used = true
	return a.space.indexes.Foresee(l, key, args, func(db byte) index.Hash {
		return a.indexing.was.stored(a.space.dbs[db].keys.Get(tree.Position(key), key))
	})
}

// AnticipateWrite notes, for PrefetchIndexes, that a hash will get pairs of fields and values.
func (a *Access) AnticipateWrite(key []byte, pairs [][]byte) {
	if in := &a.indexing; a.indexed(key) {
		c := index.Change{DB: a.dbIndex, Position: tree.Position(key)}
		in.used, c.Was = true, in.was.stored(a.db.keys.Get(c.Position, key))
		in.prefetch.Write(&a.space.indexes, &c, key, pairs)
	}
}

// AnticipateSearch notes a search for PrefetchIndexes.
func (a *Access) AnticipateSearch(ix *index.Index, req *index.Request) {
	a.indexing.prefetch.Search(ix, req)
}

// PrefetchIndexes brings what has been anticipated into the CPU's cache. It changes nothing.
func (a *Access) PrefetchIndexes() {
	var keys Prefetch
	a.indexing.prefetch.Run(func(position uint64) { keys.AddSole(&a.db.keys, position) })
	keys.Run()
}
