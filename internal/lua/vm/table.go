package vm

import (
	"hash/maphash"
	"math"
)

// Table is a Lua table. It lists its sequence first, and then its other keys
// in the order in which they came.
type Table struct {
	header
	// array holds the keys 1 to len(array), and may have nils. The key after
	// those has no value in entries.
	array []Value
	// entries keeps a deleted key until it next grows, so that a traversal can
	// go on from there.
	entries []entry
	// buckets are the heads of chains through entries, counted from 1. A few
	// entries have none, and form one chain from the last.
	buckets []int32
	meta    *Table
	frozen  bool
}

type entry struct {
	key, value Value
	hash       uint32
	next       int32
}

const unbucketed = 8

// NewTable makes a table with room for a sequence and for other keys.
func (t *Thread) NewTable(items, fields int) *Table {
	t.Charge(tableSize + items*valueSize)
	table := &Table{header: t.m.newHeader()}
	if items > 0 {
		table.array = make([]Value, 0, items)
	}
	if fields > 0 {
		table.rehash(t, fields)
	}
	return table
}

// Value returns the table as a value.
func (h *Table) Value() Value { return Value{ref: h} }

// Freeze makes the table read-only to scripts.
func (h *Table) Freeze() *Table {
	h.frozen = true
	return h
}

// Replace changes the value of a key that exists, even in a frozen table.
func (h *Table) Replace(t *Thread, key, value Value) {
	h.entries[h.find(t, key, t.hash(key))].value = value
}

// SetMetatable sets or removes the metatable.
func (h *Table) SetMetatable(t *Thread, meta *Table) {
	h.CheckWritable(t)
	h.meta = meta
}

// CheckWritable raises an error if the table is frozen.
func (h *Table) CheckWritable(t *Thread) {
	if h.frozen {
		t.fail("Attempt to modify a readonly table")
	}
}

func (t *Thread) hash(key Value) uint32 {
	switch k := key.ref.(type) {
	case *String:
		if k.hash == 0 {
			t.Spend(len(k.text) / bytesPerUnit)
			k.hash = hashText(k.text)
		}
		return k.hash
	case numberTag:
		return uint32(maphash.Comparable(hashSeed, key.n))
	}
	return uint32(maphash.Comparable(hashSeed, key.id()))
}

func (h *Table) chain(hash uint32) int32 {
	if h.buckets == nil {
		return int32(len(h.entries))
	}
	return h.buckets[int(hash>>1)&(len(h.buckets)-1)]
}

// find returns the index of key in entries, or -1.
func (h *Table) find(t *Thread, key Value, hash uint32) int {
	for i := h.chain(hash); i > 0; {
		e := &h.entries[i-1]
		if e.hash == hash && t.RawEqual(e.key, key) {
			return int(i - 1)
		}
		i = e.next
	}
	return -1
}

// position returns key if it is a whole number that could index array, or 0.
func position(key Value) int {
	if f, ok := key.Number(); ok && f >= 1 && f < math.MaxInt32 && f == math.Trunc(f) {
		return int(f)
	}
	return 0
}

// Get is rawget.
func (h *Table) Get(t *Thread, key Value) Value {
	if i := position(key); i > 0 && i <= len(h.array) {
		return h.array[i-1]
	}
	if len(h.entries) > 0 {
		if i := h.find(t, key, t.hash(key)); i >= 0 {
			return h.entries[i].value
		}
	}
	return Nil
}

// At is Get for a whole number.
func (h *Table) At(t *Thread, i int) Value {
	if i > 0 && i <= len(h.array) {
		return h.array[i-1]
	}
	return h.Get(t, Int(i))
}

// Set is rawset.
func (h *Table) Set(t *Thread, key, value Value) {
	h.CheckWritable(t)
	switch i := position(key); {
	case i > 0 && i <= len(h.array):
		h.array[i-1] = value
		return
	case i == len(h.array)+1 && !value.IsNil():
		if len(h.array) == cap(h.array) && h.spill(t) {
			break
		}
		h.Append(t, value)
		h.absorb(t)
		return
	case key.IsNil():
		t.fail("table index is nil")
	case math.IsNaN(key.n):
		t.fail("table index is NaN")
	}
	hash := t.hash(key)
	if i := h.find(t, key, hash); i >= 0 {
		h.entries[i].value = value
	} else if !value.IsNil() {
		h.insert(t, entry{key: key, value: value, hash: hash})
	}
}

// SetAt is Set for a whole number.
func (h *Table) SetAt(t *Thread, i int, value Value) { h.Set(t, Int(i), value) }

// SetField is Set for a name in a library, which no budget pays for.
func (h *Table) SetField(t *Thread, name string, value Value) { h.Set(t, Constant(name), value) }

// Len is the # operator: an index whose value is not nil while the next one's is.
func (h *Table) Len() int {
	low, high := 0, len(h.array)
	if high == 0 || !h.array[high-1].IsNil() {
		return high
	}
	for high-low > 1 {
		if middle := (low + high) / 2; h.array[middle-1].IsNil() {
			high = middle
		} else {
			low = middle
		}
	}
	return low
}

// Scan returns the first pair from a cursor on, and the cursor that follows
// it. The first cursor is 0. After the last pair the key is nil.
func (h *Table) Scan(t *Thread, cursor int) (key, value Value, next int) {
	for ; cursor < len(h.array); cursor++ {
		t.Spend(1)
		if v := h.array[cursor]; !v.IsNil() {
			return Int(cursor + 1), v, cursor + 1
		}
	}
	for ; cursor < len(h.array)+len(h.entries); cursor++ {
		t.Spend(1)
		if e := &h.entries[cursor-len(h.array)]; !e.value.IsNil() {
			return e.key, e.value, cursor + 1
		}
	}
	return Nil, Nil, cursor
}

// All yields each pair.
func (h *Table) All(t *Thread) func(yield func(key, value Value) bool) {
	return func(yield func(key, value Value) bool) {
		key, value, cursor := h.Scan(t, 0)
		for !key.IsNil() && yield(key, value) {
			key, value, cursor = h.Scan(t, cursor)
		}
	}
}

// Next is Lua's next.
func (h *Table) Next(t *Thread, key Value) (nextKey, value Value) {
	cursor := position(key)
	if !key.IsNil() && (cursor == 0 || cursor > len(h.array)) {
		i := h.find(t, key, t.hash(key))
		if i < 0 {
			t.fail("invalid key to 'next'")
		}
		cursor = len(h.array) + i + 1
	}
	nextKey, value, _ = h.Scan(t, cursor)
	return nextKey, value
}
