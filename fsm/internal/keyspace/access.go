package keyspace

import (
	"math/rand/v2"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/index"
	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/keyevent"
)

// Observer hears of changes as they are made.
type Observer interface {
	KeyChanged(key []byte, sender, client uint64)
	AllChanged()
}

// Counters count what an Access has met. Its user may reset them.
type Counters struct {
	Hits, Misses               uint64
	ExpiredKeys, ExpiredFields uint64
}

// Access is how commands reach keys. It hides what has expired, and keeps
// versions and the Observer in step with every change. It serves one request at
// a time, and is meant to be used again.
type Access struct {
	Observer       Observer          // may be nil
	Publisher      Publisher         // may be nil
	Events         keyevent.Set      // those to publish; none without a Publisher
	Sender, Client uint64            // of the running batch, for the Observer
	Notes          map[string]string // the cluster's, which hold its settings
	Counters
	Meter meter.Meter

	setDraft []byte // see SetEditor

	space   *Keyspace
	db      *database
	dbIndex byte
	now     clock.Time
	early   bool
	random  rand.PCG
	hash    Hash

	sortedSet   SortedSet
	channelRoom [128]byte
	indexing    indexing
}

// Begin points a at a keyspace. Deadlines are held against now, in Unix
// milliseconds, or against the log's clock if that is later, as it must be for
// any change. Select comes next.
func (a *Access) Begin(ks *Keyspace, now int64) {
	a.space, a.hash.a = ks, a
	a.now, a.early = max(ks.clock.Offset.Stored(now), ks.clock.Now), false
}

// End lets go of the data.
func (a *Access) End() {
	a.space, a.db, a.hash.key = nil, nil, Key{}
	if a.sortedSet.a != nil {
		a.sortedSet.a, a.sortedSet.key = nil, Key{}
	}
	if a.indexing.used {
		a.indexing.release()
	}
}

// Select chooses the database that the other methods work on.
func (a *Access) Select(db byte) { a.db, a.dbIndex = &a.space.dbs[db], db }

// Selected returns what Select chose.
func (a *Access) Selected() byte { return a.dbIndex }

// Bytes returns the memory that all databases are taken to use.
func (a *Access) Bytes() int64 { return a.space.Bytes() }

// Peek reads a key into v, whose kind is KindNone if it is missing.
func (a *Access) Peek(v *Value, name []byte) bool {
	if it := a.db.keys.Get(tree.Position(name), name); it != nil {
		if v.decode(it); !a.expired(v.schedule().end) {
			return true
		}
	}
	*v = Value{}
	return false
}

// Find is Peek, counted as a hit or a miss.
func (a *Access) Find(v *Value, name []byte) bool {
	if a.Peek(v, name) {
		a.Hits++
		return true
	}
	a.Misses++
	return false
}

// Key is a key of the selected database that a write command has opened.
type Key struct {
	slot
	wasLapsed int
	overdue   bool // it was given a deadline that has passed
	// before is what the indexes have of a large hash that is being changed in place, or nil.
	before fieldValues
}

// Open loads a key for a change, and first reclaims it if it has expired.
func (a *Access) Open(k *Key, name []byte) bool {
	a.db.open(&k.slot, name)
	k.wasLapsed, k.overdue, k.before = 0, false, nil
	if !k.Exists() {
		return false
	}
	k.version = a.space.versions.of(a.dbIndex, &k.Value)
	if clock.Passed(k.was.end, a.now) {
		a.expire(k)
		return false
	}
	if clock.Passed(k.was.first, a.now) {
		k.wasLapsed = k.lapsed(a.now)
	}
	return true
}

// Save stores a key that a command changed, or deletes it if its new deadline has passed.
func (a *Access) Save(k *Key) {
	if k.overdue {
		a.Delete(k)
		return
	}
	if !k.was.stored() {
		k.version = a.space.versions.highest
		a.Notify(keyevent.New, "new", k.name)
	}
	k.version++
	a.put(k)
	a.changed(k.name, a.Sender, a.Client)
}

// Replace gives k another key's content, as a new key. That key must be
// deleted, unless v is a Copy.
func (a *Access) Replace(k *Key, v Value) {
	v.version = a.space.versions.highest
	k.Value, k.wasLapsed = v, v.lapsed(a.now)
	a.Save(k)
}

// Copy returns v in a form that a second key can hold, in bounded time.
func (a *Access) Copy(v Value) Value {
	if v.big != nil {
		v.big = valueTypes[v.kind].copy(v.big, &a.space.owner)
	}
	return v
}

// put stores k without counting that as a change; see versions.
func (a *Access) put(k *Key) {
	if k.wasLapsed > 0 {
		lapsed := k.lapsed(a.now)
		if lapsed < k.wasLapsed {
			a.Notify(keyevent.Hash, "hexpired", k.name)
		}
		k.version += uint64(k.wasLapsed - lapsed)
		k.wasLapsed = lapsed
	}
	if a.indexed(k.name) {
		a.reindex(k, &k.Value)
	}
	a.db.store(&k.slot, a.space.gen, a.space.shared())
	a.space.versions.reserve(k.version + uint64(k.was.timed))
}

// Delete removes a key for a command. It need not be stored yet: a key that
// is made with a deadline in the past has still been written to.
func (a *Access) Delete(k *Key) {
	k.version = a.space.versions.highest + 1
	a.space.versions.reserve(k.version)
	a.drop(k)
	a.changed(k.name, a.Sender, a.Client)
}

func (a *Access) drop(k *Key) {
	a.space.versions.deleted(a.dbIndex, k.ord, k.version)
	if a.indexed(k.name) {
		a.reindex(k, &Value{})
	}
	a.db.remove(&k.slot, a.space.gen)
	k.wasLapsed, k.overdue = 0, false
}

// Flush empties the databases from one index up to, but not including, another.
// As in Redis, their indexes go too.
func (a *Access) Flush(from, to int) {
	for i := from; i < to; i++ {
		a.Meter.Spend(min(a.space.dbs[i].keys.Len(), MaxDeletions) * meter.Lookup)
		a.space.versions.flushed(byte(i), &a.space.dbs[i])
		a.space.dbs[i] = database{}
	}
	a.space.indexes.Drop(a.space.gen, func(ix *index.Index) bool { return from <= int(ix.DB) && int(ix.DB) < to })
	a.allChanged()
}

// Swap exchanges two different databases.
func (a *Access) Swap(first, second byte) {
	dbs := &a.space.dbs
	a.space.versions.swapped(dbs, first, second)
	dbs[first], dbs[second] = dbs[second], dbs[first]
	a.space.indexes.Swap(a.space.gen, first, second)
	a.allChanged()
}

// SwapCost bounds the number of keys that Swap visits.
func (a *Access) SwapCost(first, second byte) int64 {
	return int64(min(a.space.dbs[first].keys.Len(), MaxDeletions) + min(a.space.dbs[second].keys.Len(), MaxDeletions))
}

func (a *Access) changed(name []byte, sender, client uint64) {
	if a.Observer != nil {
		a.Observer.KeyChanged(name, sender, client)
	}
}

func (a *Access) allChanged() {
	if a.Observer != nil {
		a.Observer.AllChanged()
	}
}
