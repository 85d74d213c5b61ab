package keyspace

import (
	"slices"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/backup"
	"hashkeep/internal/keyevent"
)

// Hash is the hash that the running command works on, in either form: packed
// in its key's record while it is small, and a table from then on. A missing
// key is an empty hash, and an expired field is a missing one.
type Hash struct {
	key     Key
	a       *Access
	changed bool
	// A packed hash is edited in draft, which the key's body then aliases.
	drafted       bool
	draft, packed []byte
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

func (h *Hash) empty() bool {
	if !h.Small() {
		return h.StoredFields() == h.key.lapsed(h.a.now)
	}
	for f, body := (Field{}), h.key.body; len(body) > 0; {
		if body = f.unpack(body); !clock.Passed(f.deadline, h.a.now) {
			return false
		}
	}
	return true
}

// Exists reports whether there is such a key.
func (h *Hash) Exists() bool { return h.key.Exists() }

// Small reports whether the hash is packed, and so keeps its insertion order.
func (h *Hash) Small() bool { return h.key.big == nil }

func (h *Hash) table() *table { return tableOf(h.key.big) }

func (h *Hash) ownTable() *table { return h.key.ownTable(h.a.space.gen) }

// Get returns a field.
func (h *Hash) Get(name []byte) (f Field, ok bool) {
	if h.Small() {
		start, end, _ := f.locate(h.key.body, name)
		ok = start < end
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
	if !h.Small() {
		return h.StoredFields() - h.a.countExpired(h.key.lapsed)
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
	for f, body := (Field{}), h.key.body; len(body) > 0; {
		if body = f.unpack(body); !h.a.expired(f.deadline) && !visit(f) {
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

// edit prepares a packed hash for a change, and drops its expired fields.
func (h *Hash) edit() {
	if h.drafted {
		return
	}
	if h.key.volatile {
		h.draft = appendUnexpired(h.draft[:0], h.key.body, h.a.now)
	} else {
		h.draft = append(h.draft[:0], h.key.body...)
	}
	h.key.body, h.drafted = h.draft, true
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

func (h *Hash) setPacked(f Field) (added, fits bool) {
	if len(f.Name)+len(f.Value) > backup.MaxPackedBytes {
		return false, false
	}
	var old Field
	k := &h.key
	start, end, before := old.locate(k.body, f.Name)
	h.packed = appendField(h.packed[:0], f)
	if before == backup.MaxPackedFields || len(k.body)-(end-start)+len(h.packed) > backup.MaxPackedBytes {
		return false, false
	}
	h.draft = slices.Replace(k.body, start, end, h.packed...)
	k.body, k.volatile = h.draft, k.volatile || f.deadline != 0
	return start == end, true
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
	f, ok := h.Get(name)
	if !ok {
		return false
	}
	h.changed = true
	if !h.Small() {
		h.ownTable().remove(name)
		return true
	}
	h.edit()
	start, end, _ := f.locate(h.key.body, name)
	h.key.body = append(h.key.body[:start], h.key.body[end:]...)
	return true
}
