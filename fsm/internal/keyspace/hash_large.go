package keyspace

import (
	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/tree"
)

// fieldOverhead is what a field of a table is taken to cost beside its bytes.
const fieldOverhead = 56

// table is a large hash.
type table struct {
	large
	fields tree.Tree[clock.Time] // the deadline, and a record of name and value
	due    queue                 // the fields that have deadlines
	bytes  int64                 // what fields and due cost
}

type tableItem = tree.Item[clock.Time]

func tableOf(big *large) *table { return big.content.(*table) }

// ownTable returns a large hash in a form that gen may change.
func (v *Value) ownTable(gen tree.Generation) *table {
	if v.big.gen != gen {
		clone := *tableOf(v.big)
		v.big = hold(&clone, gen)
	}
	return tableOf(v.big)
}

// enlarge turns a packed hash into a table, for good.
func (v *Value) enlarge(gen tree.Generation) {
	t := &table{}
	v.big = hold(t, gen)
	for f, r := (Field{}), v.fields(); r.next(&f); {
		t.set(f)
	}
	v.body, v.naming, v.volatile = nil, naming{}, false
}

// set stores f in a table that its caller owns, and returns the deadline of
// the field that it replaced, if any.
func (t *table) set(f Field) (was clock.Time, replaced bool) {
	ord := tree.Position(f.Name)
	if old := t.fields.Get(ord, f.Name); old != nil {
		was, replaced = old.Val, true
		t.bytes -= fieldSize(old)
	}
	t.put(tableItem{Ord: ord, Val: f.deadline, Rec: tree.NewRecord(f.Name, f.Value)}, was)
	return was, replaced
}

// setDeadline changes the deadline of a stored field without copying its value.
func (t *table) setDeadline(name []byte, deadline clock.Time) {
	it := *t.fields.Get(tree.Position(name), name)
	t.bytes -= fieldSize(&it)
	was := it.Val
	it.Val = deadline
	t.put(it, was)
}

func (t *table) put(it tableItem, wasDeadline clock.Time) {
	t.fields.Put(t.gen, it)
	t.bytes += fieldSize(&it)
	if wasDeadline != it.Val {
		t.due.move(t.gen, it.Name(), wasDeadline, it.Val)
	}
}

// remove deletes a stored field.
func (t *table) remove(name []byte) {
	old := *t.fields.Get(tree.Position(name), name)
	t.fields.Remove(t.gen, old.Ord, name)
	t.bytes -= fieldSize(&old)
	t.due.move(t.gen, name, old.Val, 0)
}

func fieldSize(it *tableItem) int64 {
	size := fieldOverhead + it.Rec.Len()
	if it.Val != 0 {
		size += deadlineOverhead + len(it.Name())
	}
	return int64(size)
}

func fieldOf(it *tableItem) Field {
	name, value := it.Rec.Cut()
	return Field{name, value, it.Val}
}
