package keyspace

import (
	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/keyevent"
)

// Hash is the hash that the running command works on, in either form: packed
// in its key's record while it is small, and a table from then on. A missing
// key is an empty hash, and an expired field is a missing one.
type Hash struct {
	key     Key
	a       *Access
	changed bool
	drafted bool // the key's body is draft's
	draft   hashDraft
}

// Field is a member of a hash. Its bytes are valid until the hash changes.
type Field struct {
	Name, Value []byte
	deadline    clock.Time
}

// FindHash is Find for a hash. It returns nil for a key of another kind. An
// Access has one Hash, which each call fills anew.
func (a *Access) FindHash(name []byte) *Hash {
	if a.Find(&a.hash.key.Value, name) && a.hash.key.kind != KindHash {
		return nil
	}
	return &a.hash
}

// OpenHash is FindHash for a command that may change it, and then calls Save.
func (a *Access) OpenHash(name []byte) *Hash {
	h := &a.hash
	h.changed, h.drafted = false, false
	if a.Open(&h.key, name) && h.key.kind != KindHash {
		return nil
	}
	if !h.Small() && a.indexed(name) {
		a.remember(&h.key)
	}
	return h
}

// Save stores the changes, if any, and announces them as events. The key goes
// with its last field.
func (h *Hash) Save(events ...string) {
	if !h.changed {
		return
	}
	name, gone := h.key.name, h.empty()
	if gone {
		h.a.Delete(&h.key)
	} else {
		h.a.Save(&h.key)
	}
	for _, event := range events {
		h.a.Notify(keyevent.Hash, event, name)
	}
	if gone {
		h.a.Notify(keyevent.Generic, "del", name)
	}
}

func (h *Hash) empty() bool { return h.key.Elements() == h.key.lapsed(h.a.now) }

// Exists reports whether there is such a key.
func (h *Hash) Exists() bool { return h.key.Exists() }

// Small reports whether the hash is packed, and so keeps its insertion order.
func (h *Hash) Small() bool { return h.key.big == nil }

func (h *Hash) table() *table { return tableOf(h.key.big) }

func (h *Hash) ownTable() *table { return h.key.ownTable(h.a.space.gen) }

// Get returns a field.
func (h *Hash) Get(name []byte) (f Field, ok bool) {
	if h.Small() {
		ok = f.find(&h.key.Value, name)
	} else if it := h.table().fields.Get(tree.Position(name), name); it != nil {
		f, ok = fieldOf(it), true
	}
	if !ok || h.a.expired(f.deadline) {
		return Field{}, false
	}
	return f, true
}

// Deadline returns a field's deadline in Unix milliseconds, or 0.
func (h *Hash) Deadline(f Field) int64 { return h.a.space.clock.Offset.Unix(f.deadline) }

// Len counts the fields.
func (h *Hash) Len() int {
	switch {
	case !h.Small():
		return h.StoredFields() - h.a.countExpired(h.key.lapsed)
	case !h.key.volatile:
		return h.key.names.count()
	}
	count := 0
	h.Each(func(Field) bool { count++; return true })
	return count
}

// StoredFields counts the fields of a hash that is not Small, expired or not.
func (h *Hash) StoredFields() int { return h.table().fields.Len() }

// Each visits the fields until visit returns false.
func (h *Hash) Each(visit func(Field) bool) {
	if !h.Small() {
		h.table().fields.Ascend(0, func(it *tableItem) bool { return h.skips(it) || visit(fieldOf(it)) })
		return
	}
	for f, r := (Field{}), h.key.fields(); r.next(&f); {
		if !h.a.expired(f.deadline) && !visit(f) {
			return
		}
	}
}

// Page is tree.Tree.Page over a hash that is not Small. Expired fields count,
// but are not visited.
func (h *Hash) Page(cursor uint64, count int64, visit func(Field) bool) (next uint64) {
	return h.table().fields.Page(cursor, count, func(it *tableItem) bool { return h.skips(it) || visit(fieldOf(it)) })
}

// skips reports whether a walk passes over a field, since it has expired.
func (h *Hash) skips(it *tableItem) bool {
	if !h.a.expired(it.Val) {
		return false
	}
	h.a.Meter.Charge(meter.Visit)
	return true
}

// Set stores a field, and reports whether it is new. The deadline, in Unix
// milliseconds or 0, must not have passed.
func (h *Hash) Set(name, value []byte, deadline int64) bool {
	f := Field{name, value, h.a.space.clock.Offset.Stored(deadline)}
	h.key.kind, h.changed = KindHash, true
	if h.Small() {
		h.edit()
		if added, fits := h.setPacked(f); fits {
			return added
		}
		h.key.enlarge(h.a.space.gen)
	}
	was, replaced := h.ownTable().set(f)
	return !replaced || clock.Passed(was, h.a.now)
}

// SetDeadline changes the deadline of a field that exists; 0 is none. One
// that has passed deletes the field.
func (h *Hash) SetDeadline(name []byte, deadline int64) {
	switch {
	case h.a.Passed(deadline):
		h.Delete(name)
	case h.Small():
		f, _ := h.Get(name)
		h.Set(name, f.Value, deadline)
	default:
		h.ownTable().setDeadline(name, h.a.space.clock.Offset.Stored(deadline))
		h.changed = true
	}
}

// Delete removes a field and reports whether it existed.
func (h *Hash) Delete(name []byte) bool {
	if _, ok := h.Get(name); !ok {
		return false
	}
	h.changed = true
	if !h.Small() {
		h.ownTable().remove(name)
		return true
	}
	h.edit()
	h.deletePacked(name)
	return true
}
