package vm

import (
	"math/bits"
	"slices"
)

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

// extend makes array reach the key n.
func (h *Table) extend(t *Thread, n int) {
	if n > cap(h.array) {
		h.array = t.resized(h.array, max(n, len(h.array)+len(h.array)/2+4))
	}
	h.array = h.array[:max(n, len(h.array))]
}

// listSlots is the list part that a constructor of n items begins with: n, rounded up to four binary digits.
func listSlots(n int) int {
	shift := max(bits.Len(uint(n))-4, 0)
	return (n + 1<<shift - 1) >> shift << shift
}

// SetList gives the keys from 1 on the values, nils included, as a constructor does.
func (h *Table) SetList(t *Thread, values []Value) {
	t.Spend(len(values))
	if len(values) > h.slots {
		h.reshape(t, len(values), len(h.entries))
	}
	if len(values) > cap(h.array) {
		h.array = t.resized(h.array, len(values))
	}
	h.extend(t, len(values))
	copy(h.array, values)
}

func (h *Table) clearEntries(room int) {
	h.entries = make([]entry, powerOfTwo(room))
	h.free = int32(len(h.entries))
}

// insert adds a key that entries lacks, and reports whether there was room. If its home
// is taken by a key of another chain, that one moves away. Otherwise the new one does.
func (h *Table) insert(t *Thread, e entry) bool {
	if len(h.entries) == 0 {
		return false
	}
	home := h.home(e.key, e.hash)
	holder := &h.entries[home]
	if holder.value.IsNil() {
		e.next = holder.next
		*holder = e
		return true
	}
	for ; h.free > 0 && !h.entries[h.free-1].key.IsNil(); h.free-- {
		t.Spend(1)
	}
	if h.free == 0 {
		return false
	}
	spare := h.free // counted from 1
	before := h.home(holder.key, holder.hash)
	if before == home {
		e.next, holder.next = holder.next, spare
		h.entries[spare-1] = e
		return true
	}
	for int(h.entries[before].next) != home+1 {
		t.Spend(1)
		before = int(h.entries[before].next) - 1
	}
	h.entries[before].next = spare
	h.entries[spare-1], *holder = *holder, e
	return true
}

// maxListBits bounds the list part to 2^26 keys.
const maxListBits = 26

// makeRoom reshapes a table for its keys and one more. The list part becomes
// the largest power of two of which more than half would be used.
func (h *Table) makeRoom(t *Thread, newKey Value) {
	var byWidth [maxListBits + 1]int // the keys that need a list of 2^i
	keys := 0
	count := func(i int) {
		if keys++; i > 0 && i <= 1<<maxListBits {
			byWidth[bits.Len(uint(i-1))]++
		}
	}
	count(position(newKey))
	for key := range h.All(t) {
		count(position(key))
	}
	slots, listed, sum := 0, 0, 0
	for width := 0; width <= maxListBits && 1<<width/2 < keys; width++ {
		if sum += byWidth[width]; sum > 1<<width/2 {
			slots, listed = 1<<width, sum
		}
	}
	h.reshape(t, slots, keys-listed)
}

// reshape gives the table a list part of so many slots, and room for so many other keys.
// It pays for all before it moves any, since a census must find every value.
func (h *Table) reshape(t *Thread, slots, room int) {
	t.Charge(max(powerOfTwo(room)-len(h.entries), 0) * entrySize)
	for i := range h.entries {
		t.Spend(1)
		if at := position(h.entries[i].key); at <= slots && !h.entries[i].value.IsNil() {
			h.extend(t, at)
		}
	}
	old, cut := h.entries, []Value(nil)
	if slots < len(h.array) {
		h.array, cut = t.resized(h.array[:slots:slots], slots), h.array[slots:]
	}
	h.slots = slots
	h.clearEntries(room)
	for i, value := range cut {
		if t.Spend(1); !value.IsNil() {
			key := Int(slots + i + 1)
			h.insert(t, entry{key: key, value: value, hash: t.hash(key)})
		}
	}
	for _, e := range slices.Backward(old) {
		t.Spend(2)
		switch at := position(e.key); {
		case e.value.IsNil():
		case at > 0 && at <= slots:
			h.array[at-1] = e.value
		default:
			h.insert(t, entry{key: e.key, value: e.value, hash: e.hash})
		}
	}
}
