package vm

import (
	"math"
	"math/bits"
)

// Table is a Lua table. Lua leaves open the order of its keys, and # of a list
// with holes. But scripts compare and store the JSON of tables, and unpack lists
// that have nils, so each key lies in the place that it has in Redis's Lua 5.1.
type Table struct {
	header
	// The keys 1 to slots belong to the list part. array holds them as far as
	// they have been set, and may have nils.
	slots int
	array []Value
	// entries holds the other keys, and its length is 0 or a power of two. A deleted
	// key stays until its place is needed, so that a traversal can go on from there.
	entries []entry
	free    int32 // no entry from here on is unused
	frozen  bool
	meta    *Table
}

type entry struct {
	key, value Value
	hash       uint32
	next       int32 // in the chain that begins at the key's home, counted from 1
}

// NewTable makes a table with room for a list and for other keys.
func (t *Thread) NewTable(items, fields int) *Table {
	t.Charge(tableSize + items*valueSize + powerOfTwo(fields)*entrySize)
	table := &Table{header: t.m.newHeader()}
	if items > 0 {
		table.array = make([]Value, 0, items)
	}
	table.clearEntries(fields)
	return table
}

// powerOfTwo rounds up, but leaves 0.
func powerOfTwo(n int) int {
	if n == 0 {
		return 0
	}
	return 1 << bits.Len(uint(n-1))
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
			t.Spend(len(k.text) / 4)
			k.hash = hashText(k.text)
		}
		return k.hash
	case numberTag:
		if key.n == 0 { // of either sign
			return 0
		}
		word := math.Float64bits(key.n)
		return uint32(word) + uint32(word>>32)
	case trueTag:
		return 1
	}
	return key.id()
}

// home returns the entry at which a key's chain begins. There must be entries.
func (h *Table) home(key Value, hash uint32) int {
	mask := uint32(len(h.entries) - 1)
	switch key.ref.(type) {
	case *String, trueTag:
		return int(hash & mask)
	}
	return int(hash % (mask | 1))
}

// find returns the index of key in entries, or -1.
func (h *Table) find(t *Thread, key Value, hash uint32) int {
	if len(h.entries) == 0 {
		return -1
	}
	i := h.home(key, hash)
	for i >= 0 && (h.entries[i].hash != hash || !t.RawEqual(h.entries[i].key, key)) {
		t.Spend(1) // the hash is no secret, so a chain can be made long
		i = int(h.entries[i].next) - 1
	}
	return i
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
	if len(h.entries) > 0 && !key.IsNil() {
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
	case i > 0 && i <= h.slots:
		if !value.IsNil() {
			h.extend(t, i)
			h.array[i-1] = value
		}
		return
	case key.IsNil():
		t.fail("table index is nil")
	case math.IsNaN(key.n):
		t.fail("table index is NaN")
	}
	hash := t.hash(key)
	if i := h.find(t, key, hash); i >= 0 {
		h.entries[i].value = value
	} else if !h.insert(t, entry{key: key, value: value, hash: hash}) { // Even a nil takes a place.
		h.makeRoom(t, key)
		h.Set(t, key, value)
	}
}

// SetAt is Set for a whole number.
func (h *Table) SetAt(t *Thread, i int, value Value) { h.Set(t, Int(i), value) }

// SetField is Set for a name in a library, which no budget pays for.
func (h *Table) SetField(t *Thread, name string, value Value) { h.Set(t, Constant(name), value) }

// Len is the # operator: an index whose value is not nil while the next one's is.
func (h *Table) Len(t *Thread) int {
	low, high := 0, h.slots
	if high == 0 || !h.At(t, high).IsNil() {
		if len(h.entries) == 0 {
			return high
		}
		for low, high = high, high+1; !h.At(t, high).IsNil(); low, high = high, 2*high {
			if high > math.MaxInt32/2 {
				return h.countItems(t)
			}
		}
	}
	for high-low > 1 {
		if middle := (low + high) / 2; h.At(t, middle).IsNil() {
			high = middle
		} else {
			low = middle
		}
	}
	return low
}

func (h *Table) countItems(t *Thread) (n int) {
	for ; !h.At(t, n+1).IsNil(); n++ {
		t.Spend(1)
	}
	return n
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
	if cursor > 0 && cursor <= h.slots {
		cursor = min(cursor, len(h.array))
	} else if !key.IsNil() {
		i := h.find(t, key, t.hash(key))
		if i < 0 {
			t.fail("invalid key to 'next'")
		}
		cursor = len(h.array) + i + 1
	}
	nextKey, value, _ = h.Scan(t, cursor)
	return nextKey, value
}
