package keyspace

import (
	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/index"
	"hashkeep/fsm/internal/tree"
)

// timeless is an Access for which nothing has expired. It is only read.
var timeless Access

// indexedHash is an index.Hash.
type indexedHash struct{ Hash }

// of returns v as it is seen by a, or nil if it is no hash.
func (h *indexedHash) of(v *Value, a *Access) index.Hash {
	if v.kind != KindHash {
		return nil
	}
	h.key.Value, h.a = *v, a
	return h
}

// stored returns the hash of an item, expired or not, or nil if there is none.
func (h *indexedHash) stored(it *keyItem) index.Hash {
	if it == nil {
		return nil
	}
	h.key.decode(it)
	return h.of(&h.key.Value, &timeless)
}

func (h *indexedHash) Field(name []byte) ([]byte, bool) {
	f, ok := h.Get(name)
	return f.Value, ok
}

// indexedKeys is the index.Keys of a database, and also the index.Key that it has come to.
type indexedKeys struct {
	a  *Access
	db *database
	it *keyItem
}

func (a *Access) keysOf(db byte) index.Keys {
	a.indexing.used, a.indexing.keys = true, indexedKeys{a: a, db: &a.space.dbs[db]}
	return &a.indexing.keys
}

func (k *indexedKeys) Sole(position uint64) index.Key {
	if k.it = k.db.keys.Sole(position); k.it == nil {
		return nil
	}
	return k
}

func (k *indexedKeys) From(position uint64, visit func(index.Key) bool) {
	k.db.keys.Ascend(position, func(it *keyItem) bool {
		k.it = it
		return visit(k)
	})
}

func (k *indexedKeys) Lapsing() int {
	return k.db.ends.CountThrough(uint64(k.a.now)) + k.db.sweeps.CountThrough(uint64(k.a.now))
}

func (k *indexedKeys) EachLapsing(visit func(index.Key)) {
	for _, q := range [...]*queue{&k.db.ends, &k.db.sweeps} {
		q.Ascend(0, func(due *tree.Item[struct{}]) bool {
			if !clock.Passed(clock.Time(due.Ord), k.a.now) {
				return false
			}
			k.it = k.db.keys.Get(tree.Position(due.Name()), due.Name())
			if q == &k.db.ends || !clock.Passed(k.value().schedule().end, k.a.now) {
				visit(k)
			}
			return true
		})
	}
}

func (k *indexedKeys) value() *Value {
	v := &k.a.indexing.now.key.Value
	v.decode(k.it)
	return v
}

func (k *indexedKeys) Name() []byte       { return k.it.Name() }
func (k *indexedKeys) Position() uint64   { return k.it.Ord }
func (k *indexedKeys) Stored() index.Hash { return k.a.indexing.now.stored(k.it) }

func (k *indexedKeys) Live() index.Hash {
	v := k.value()
	if v.kind != KindHash || k.a.expired(v.schedule().end) {
		return nil
	}
	return k.a.indexing.now.of(v, k.a)
}
