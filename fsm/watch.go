package fsm

// maxDeletions bounds the deleted keys that WATCH can tell apart.
const maxDeletions = 8192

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
	highest uint64
	lowest  uint64 // the version of keys that came from a backup
	floor   uint64 // the highest version among the deletions no longer recorded

	deletions []deletion // oldest first
	latest    map[uint64]uint64
}

type deletion struct{ id, version uint64 }

func deletionID(db byte, ord uint64) uint64 { return ord<<4 | uint64(db) }

func (vs *versions) of(v *value) uint64 { return max(v.version, vs.lowest) }

func (vs *versions) reserve(stamp uint64) { vs.highest = max(vs.highest, stamp) }

func (vs *versions) deleted(db byte, ord, version uint64) {
	vs.record(deletion{deletionID(db, ord), version})
}

func (vs *versions) record(d deletion) {
	if len(vs.deletions) == maxDeletions {
		old := vs.deletions[0]
		vs.deletions = vs.deletions[1:]
		vs.floor = max(vs.floor, old.version)
		if vs.latest[old.id] <= vs.floor {
			delete(vs.latest, old.id)
		}
	}
	if vs.latest == nil {
		vs.latest = map[uint64]uint64{}
	}
	// Only ever appending lets a View share the slice.
	vs.deletions = append(vs.deletions, d)
	vs.latest[d.id] = max(vs.latest[d.id], d.version)
}

// flushed records that all keys of a database are about to go.
func (vs *versions) flushed(index byte, db *database) {
	if db.keys.len > maxDeletions {
		vs.floor = vs.highest
		return
	}
	db.keys.ascend(0, func(it *item[header]) bool {
		vs.deleted(index, it.ord, it.val.version)
		return true
	})
}

// restored voids every token. The new keys have at most timed fields with deadlines.
func (vs *versions) restored(timed uint64) {
	next := vs.highest + 1
	*vs = versions{highest: next + timed, lowest: next, floor: next}
}

// token describes the key's state. Its lowest bit says whether the key exists.
func (x *executor) token(name []byte) uint64 {
	var v value
	if !x.peek(&v, name) {
		return x.state.versions.highest << 1
	}
	return (x.state.versions.of(&v)+uint64(x.countExpired(v.lapsed)))<<1 | 1
}

func (x *executor) watch(name []byte) {
	// A token must not count an expiry that the log has yet to reach: a write
	// could then take its place unseen. A strict read goes through the log.
	now := x.now
	if !x.strict {
		x.now = x.state.clock.Now
	}
	x.integer(int64(x.token(name)))
	x.now = now
}

// unchanged reports whether the key is as it was when watch gave token.
func (x *executor) unchanged(name []byte, token uint64) bool {
	if current := x.token(name); (current|token)&1 == 1 {
		return current == token
	}
	vs, ord := &x.state.versions, position(name)
	last := max(vs.floor, vs.latest[deletionID(x.dbIndex, ord)])
	if it := x.db.keys.get(ord, name); it != nil {
		last = max(last, it.val.version)
	}
	return last <= token>>1
}
