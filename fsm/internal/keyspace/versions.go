package keyspace

import (
	"slices"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/backup"
	"hashkeep/internal/batch"
)

// MaxDeletions bounds the deleted keys that WATCH can tell apart.
const MaxDeletions = 8192

// maxScans is how many searches of the deletions take about as long as indexing them.
const maxScans = 32

// versions decides WATCH without knowing who watches.
//
// A key's stamp is its version plus the number of its fields that have expired
// but are still stored. A write raises the version, and reclaiming fields moves
// their number into it, so the stamp rises exactly when the key changes for a
// reader. A new key starts above highest, which no stamp can pass.
//
// The token of a key that exists is its stamp. The token of a missing key is
// highest, and holds until a version above it turns up under that name: stored
// but expired, or among the deletions.
type versions struct {
	highest   uint64
	lowest    uint64 // the version of keys that came from a backup
	forgotten uint64 // the highest version among the deletions no longer recorded
	// floors has the least version of each database's keys, which a swap raises.
	floors [batch.Databases]uint64

	deletions []deletion // oldest first
	// latest has the highest version of each id among the deletions. A fork does
	// without it for its first lookups, which makes forking cheap.
	latest map[uint64]uint64
	// scansLeft counts those lookups down. At zero, latest is complete.
	scansLeft int
}

// fork leaves the spare capacity of deletions to the original.
func (vs *versions) fork() versions {
	f := *vs
	f.deletions, f.latest, f.scansLeft = slices.Clip(vs.deletions), nil, maxScans
	return f
}

// lastDeletion returns the highest version at which the key may have been deleted.
func (vs *versions) lastDeletion(id uint64) uint64 {
	if vs.scansLeft == 0 {
		return max(vs.forgotten, vs.latest[id])
	}
	last := vs.forgotten
	for _, d := range vs.deletions {
		if d.id == id {
			last = max(last, d.version)
		}
	}
	if vs.scansLeft--; vs.scansLeft == 0 {
		for _, d := range vs.deletions {
			vs.index(d)
		}
	}
	return last
}

type deletion struct{ id, version uint64 }

func deletionID(db byte, ord uint64) uint64 { return ord<<4 | uint64(db) }

func (vs *versions) of(db byte, v *Value) uint64 { return max(v.version, vs.lowest, vs.floors[db]) }

func (vs *versions) reserve(stamp uint64) { vs.highest = max(vs.highest, stamp) }

func (vs *versions) deleted(db byte, ord, version uint64) {
	vs.record(deletion{deletionID(db, ord), version})
}

func (vs *versions) record(d deletion) {
	if len(vs.deletions) == MaxDeletions {
		old := vs.deletions[0]
		vs.deletions = vs.deletions[1:]
		vs.forgotten = max(vs.forgotten, old.version)
		if vs.latest[old.id] <= vs.forgotten {
			delete(vs.latest, old.id)
		}
	}
	// Only ever appending lets a fork share the slice.
	if vs.deletions = append(vs.deletions, d); vs.scansLeft == 0 {
		vs.index(d)
	}
}

func (vs *versions) index(d deletion) {
	if vs.latest == nil {
		vs.latest = map[uint64]uint64{}
	}
	vs.latest[d.id] = max(vs.latest[d.id], d.version)
}

// flushed records that all keys of a database are about to go.
func (vs *versions) flushed(index byte, db *database) {
	if db.keys.Len() > MaxDeletions {
		vs.forgotten = vs.highest
		return
	}
	db.keys.Ascend(0, func(it *keyItem) bool {
		vs.deleted(index, it.Ord, max(versionOf(it), vs.floors[index]))
		return true
	})
}

// swapped records that two databases are about to change places: the keys of each
// go, and come back in the other with a version that no token has.
func (vs *versions) swapped(dbs *databases, first, second byte) {
	floor := vs.highest + 1
	for _, i := range [...]byte{first, second} {
		vs.flushed(i, &dbs[i])
	}
	for _, i := range [...]byte{first, second} {
		vs.floors[i] = floor
		if vs.reserve(floor); dbs[i].sweeps.Len() > 0 { // No hash has more fields than this.
			vs.reserve(floor + backup.MaxPackedFields + uint64(dbs[i].bytes/fieldOverhead))
		}
	}
}

// restored voids every token. The new keys have at most timed fields with deadlines.
func (vs *versions) restored(timed uint64) {
	next := vs.highest + 1
	*vs = versions{highest: next + timed, lowest: next, forgotten: next}
}

// token describes the key's state. Its lowest bit says whether the key exists.
func (a *Access) token(name []byte) uint64 {
	var v Value
	if !a.Peek(&v, name) {
		return a.space.versions.highest << 1
	}
	return (a.space.versions.of(a.dbIndex, &v)+uint64(a.countExpired(v.lapsed)))<<1 | 1
}

// Watch returns the token of a key as it is now.
//
// A token must not count an expiry that the log has yet to reach: a write could
// then take its place unseen. So it goes by the log's clock, unless the caller
// is strict, and throws away what it read if that was Early.
func (a *Access) Watch(name []byte, strict bool) uint64 {
	if !strict {
		defer func(now clock.Time) { a.now = now }(a.now)
		a.now = a.space.clock.Now
	}
	return a.token(name)
}

// Unchanged reports whether the key is as it was when Watch gave token.
func (a *Access) Unchanged(name []byte, token uint64) bool {
	if current := a.token(name); (current|token)&1 == 1 {
		return current == token
	}
	vs, ord := &a.space.versions, tree.Position(name)
	last := vs.lastDeletion(deletionID(a.dbIndex, ord))
	if it := a.db.keys.Get(ord, name); it != nil {
		last = max(last, versionOf(it), vs.floors[a.dbIndex])
	}
	return last <= token>>1
}
