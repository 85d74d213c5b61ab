package vm

import "math/bits"

// resized copies values into a slice with more room, in steps.
func (t *Thread) resized(values []Value, capacity int) []Value {
	t.Charge((capacity - cap(values)) * valueSize)
	grown := make([]Value, len(values), capacity)
	const step = Step / valueSize
	for at := 0; at < len(values); at += step {
		t.Spend(copy(grown[at:], values[at:min(at+step, len(values))]))
	}
	return grown
}

// Append adds an item, which may be nil, after the last of the sequence. The
// table must not have that key.
func (h *Table) Append(t *Thread, value Value) {
	if n := len(h.array); n == cap(h.array) {
		h.array = t.resized(h.array, n+n/2+4)
	}
	h.array = append(h.array, value)
}

// take deletes the key that follows the array from entries, and returns its value.
func (h *Table) take(t *Thread) (value Value) {
	if len(h.entries) > 0 {
		key := Int(len(h.array) + 1)
		if i := h.find(t, key, t.hash(key)); i >= 0 {
			value, h.entries[i].value = h.entries[i].value, Nil
		}
	}
	return value
}

// absorb moves the keys that continue the array into it.
func (h *Table) absorb(t *Thread) {
	for value := h.take(t); !value.IsNil(); value = h.take(t) {
		t.Spend(1)
		h.Append(t, value)
	}
}

// SetList gives the keys from 1 on the values, nils included, as a constructor does.
func (h *Table) SetList(t *Thread, values []Value) {
	t.Spend(len(values))
	if len(values) > cap(h.array) {
		h.array = t.resized(h.array, len(values))
	}
	for _, value := range values[copy(h.array, values):] {
		h.take(t)
		h.array = append(h.array, value)
	}
	h.absorb(t)
}

// spill moves a long array that is mostly nil into entries, and reports
// whether it did. Otherwise a queue would grow with all that passed through it.
func (h *Table) spill(t *Thread) bool {
	if len(h.array) < 1024 {
		return false
	}
	t.Spend(len(h.array))
	used, whole := 0, 0
	for i, value := range h.array {
		if !value.IsNil() {
			if used++; used == i+1 {
				whole = used
			}
		}
	}
	if used > len(h.array)/8 {
		return false
	}
	h.rehash(t, len(h.entries)+used) // drops the deleted keys, which these may repeat
	for i := whole; i < len(h.array); i++ {
		if key := Int(i + 1); !h.array[i].IsNil() {
			h.insert(t, entry{key: key, value: h.array[i], hash: t.hash(key)})
		}
	}
	h.array = t.resized(h.array[:whole:whole], whole)
	return true
}

func (h *Table) insert(t *Thread, e entry) {
	if len(h.entries) == cap(h.entries) {
		used := 0
		for i := range h.entries {
			if !h.entries[i].value.IsNil() {
				used++
			}
		}
		h.rehash(t, used+used/2+2)
	}
	h.link(e)
}

func (h *Table) link(e entry) {
	e.next = h.chain(e.hash)
	h.entries = append(h.entries, e)
	if h.buckets != nil {
		h.buckets[int(e.hash>>1)&(len(h.buckets)-1)] = int32(len(h.entries))
	}
}

// rehash drops the deleted keys and leaves room for so many in all.
func (h *Table) rehash(t *Thread, capacity int) {
	old := h.entries
	t.Charge(max(capacity-cap(old), 0) * entrySize)
	h.entries, h.buckets = make([]entry, 0, capacity), nil
	if capacity > unbucketed {
		h.buckets = make([]int32, 1<<bits.Len(uint(capacity)))
	}
	for i := range old {
		t.Spend(2)
		if !old[i].value.IsNil() {
			h.link(old[i])
		}
	}
}
