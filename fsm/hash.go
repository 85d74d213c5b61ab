package fsm

import (
	"slices"

	"hashkeep/internal/backup"
)

// hash is the hash that the running command works on, in either form: packed
// in its key's record while it is small, and a table from then on. A missing
// key is an empty hash, and an expired field is a missing one.
type hash struct {
	key
	x       *executor
	changed bool
	// A packed hash is edited in draft, which body then aliases.
	drafted       bool
	draft, packed []byte
}

// readHash returns the hash at name, or answers WRONGTYPE and returns nil.
func (x *executor) readHash(name []byte) *hash {
	h := &x.hash
	if x.find(&h.value, name); !x.is(&h.value, kindHash) {
		return nil
	}
	return h
}

// openHash is readHash for a command that may change it, and then calls save.
func (x *executor) openHash(name []byte) *hash {
	h := &x.hash
	h.changed, h.drafted = false, false
	if x.open(&h.key, name); !x.is(&h.value, kindHash) {
		return nil
	}
	return h
}

func (h *hash) save() {
	if h.changed {
		h.x.save(&h.key)
	}
}

// emptyHash reports whether no field outlives now.
func (v *value) emptyHash(now int64) bool {
	if v.big != nil {
		return v.big.fields.len == v.lapsed(now)
	}
	for f, body := (field{}), v.body; len(body) > 0; {
		if body = f.unpack(body); !passed(f.deadline, now) {
			return false
		}
	}
	return true
}

// get returns a field, whose bytes are valid until the hash changes.
func (h *hash) get(name []byte) (f field, ok bool) {
	if h.big == nil {
		start, end, _ := f.locate(h.body, name)
		ok = start < end
	} else if it := h.big.fields.get(position(name), name); it != nil {
		f, ok = fieldOf(it), true
	}
	if !ok || h.x.expired(f.deadline) {
		return field{}, false
	}
	return f, true
}

func (h *hash) len() int {
	if h.big != nil {
		return h.big.fields.len - h.x.countExpired(h.lapsed)
	}
	count := 0
	h.each(func(field) bool { count++; return true })
	return count
}

// each visits the fields until visit returns false.
func (h *hash) each(visit func(field) bool) {
	if h.big != nil {
		h.big.fields.ascend(0, func(it *item[int64]) bool { return h.x.expired(it.val) || visit(fieldOf(it)) })
		return
	}
	for f, body := (field{}), h.body; len(body) > 0; {
		if body = f.unpack(body); !h.x.expired(f.deadline) && !visit(f) {
			return
		}
	}
}

// edit prepares a packed hash for a change, and drops its expired fields.
func (h *hash) edit() {
	if h.drafted {
		return
	}
	if h.volatile {
		h.draft = appendUnexpired(h.draft[:0], h.body, h.x.now)
	} else {
		h.draft = append(h.draft[:0], h.body...)
	}
	h.body, h.drafted = h.draft, true
}

// set stores f, whose deadline has not passed, and reports whether it is new.
func (h *hash) set(f field) bool {
	h.kind, h.changed = kindHash, true
	if h.big == nil {
		h.edit()
		if added, fits := h.setPacked(f); fits {
			return added
		}
		h.enlarge(h.x.store.gen)
	}
	was, replaced := h.ownLarge(h.x.store.gen).setField(f)
	return !replaced || passed(was, h.x.now)
}

func (h *hash) setPacked(f field) (added, fits bool) {
	if len(f.name)+len(f.value) > backup.MaxPackedBytes {
		return false, false
	}
	var old field
	start, end, before := old.locate(h.body, f.name)
	h.packed = appendField(h.packed[:0], f)
	if before == backup.MaxPackedFields || len(h.body)-(end-start)+len(h.packed) > backup.MaxPackedBytes {
		return false, false
	}
	h.draft = slices.Replace(h.body, start, end, h.packed...)
	h.body, h.volatile = h.draft, h.volatile || f.deadline != 0
	return start == end, true
}

// enlarge turns a packed hash into a table, for good.
func (v *value) enlarge(gen generation) {
	big := &large{gen: gen}
	for f, body := (field{}), v.body; len(body) > 0; {
		body = f.unpack(body)
		big.setField(f)
	}
	v.big, v.body, v.volatile = big, nil, false
}

// setDeadline changes the deadline of a field that exists; 0 is none. One
// that has passed deletes the field.
func (h *hash) setDeadline(name []byte, deadline int64) {
	switch {
	case passed(deadline, h.x.now):
		h.delete(name)
	case h.big != nil:
		h.ownLarge(h.x.store.gen).setDeadline(name, deadline)
		h.changed = true
	default:
		f, _ := h.get(name)
		h.set(field{name, f.value, deadline})
	}
}

// delete removes a field and reports whether it existed.
func (h *hash) delete(name []byte) bool {
	f, ok := h.get(name)
	if !ok {
		return false
	}
	h.changed = true
	if h.big != nil {
		h.ownLarge(h.x.store.gen).removeField(name)
		return true
	}
	h.edit()
	start, end, _ := f.locate(h.body, name)
	h.body = append(h.body[:start], h.body[end:]...)
	return true
}
