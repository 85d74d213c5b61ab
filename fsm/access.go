package fsm

// This file is how commands reach keys. It hides what has expired, and keeps
// versions and observers in step with every change.

// expired reports whether a deadline has passed for the running request, and
// notes one that has not yet passed by the log's clock.
func (x *executor) expired(deadline int64) bool {
	if !passed(deadline, x.now) {
		return false
	}
	x.early = x.early || deadline > x.state.clock.Now
	return true
}

// countExpired is expired for many deadlines, which count counts up to a time.
func (x *executor) countExpired(count func(now int64) int) int {
	n := count(x.now)
	x.early = x.early || n > 0 && n != count(x.state.clock.Now)
	return n
}

// liveKeys counts the keys of db that have not expired.
func (x *executor) liveKeys(db *database) int {
	return db.keys.len - x.countExpired(func(now int64) int { return db.deaths.countThrough(uint64(now)) })
}

// alive reports whether a stored key has not expired.
func (x *executor) alive(it *item[header]) bool {
	var v value
	v.decode(it)
	return !x.expired(v.schedule().death)
}

// peek reads a key into v, whose kind is kindNone if it is missing.
func (x *executor) peek(v *value, name []byte) bool {
	if it := x.db.keys.get(position(name), name); it != nil {
		if v.decode(it); !x.expired(v.schedule().death) {
			return true
		}
	}
	*v = value{}
	return false
}

// find is peek, counted as a hit or a miss.
func (x *executor) find(v *value, name []byte) bool {
	if x.peek(v, name) {
		x.hits++
		return true
	}
	x.misses++
	return false
}

// is reports whether v is of kind k or missing, and answers WRONGTYPE if not.
func (x *executor) is(v *value, k kind) bool {
	if v.kind != k && v.kind != kindNone {
		x.fail(errWrongType)
		return false
	}
	return true
}

// key is a slot of the selected database, opened by a write command.
type key struct {
	slot
	wasLapsed int
}

func (k *key) exists() bool { return k.kind != kindNone }

// open loads a key for a change, and first reclaims it if it has expired.
func (x *executor) open(k *key, name []byte) bool {
	x.db.open(&k.slot, name)
	k.wasLapsed = 0
	if !k.exists() {
		return false
	}
	k.version = x.state.versions.of(&k.value)
	if passed(k.was.death, x.now) {
		x.expire(k)
		return false
	}
	if passed(k.was.first, x.now) {
		k.wasLapsed = k.lapsed(x.now)
	}
	return true
}

// save stores a key that a command changed. One whose deadline has passed,
// or whose last field is gone, is deleted instead.
func (x *executor) save(k *key) {
	if passed(k.deadline, x.now) || k.kind == kindHash && k.emptyHash(x.now) {
		x.delete(k)
		return
	}
	if k.was.rec == nil {
		k.version = x.state.versions.highest
	}
	k.version++
	x.put(k)
	x.store.keyChanged(k.name, x.origin, x.client)
}

// replace gives k another key's content, as a new key.
func (x *executor) replace(k *key, v value) {
	v.version = x.state.versions.highest
	k.value, k.wasLapsed = v, v.lapsed(x.now)
	x.save(k)
}

// put stores k without counting that as a change; see versions.
func (x *executor) put(k *key) {
	if k.wasLapsed > 0 {
		lapsed := k.lapsed(x.now)
		k.version += uint64(k.wasLapsed - lapsed)
		k.wasLapsed = lapsed
	}
	x.db.store(&k.slot, x.store.gen, x.store.views.Load() > 0)
	x.state.versions.reserve(k.version + uint64(k.was.timed))
}

// delete removes a key for a command. It need not be stored yet: a key that
// is made with a deadline in the past has still been written to.
func (x *executor) delete(k *key) {
	k.version = x.state.versions.highest + 1
	x.state.versions.reserve(k.version)
	x.drop(k)
	x.store.keyChanged(k.name, x.origin, x.client)
}

func (x *executor) drop(k *key) {
	x.state.versions.deleted(x.dbIndex, k.ord, k.version)
	x.db.remove(&k.slot, x.store.gen)
	k.wasLapsed = 0
}
