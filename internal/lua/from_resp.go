package lua

import (
	"bytes"
	"fmt"
	"strconv"

	"hashkeep/internal/lua/number"
	"hashkeep/internal/lua/vm"
)

// The fields by which a table stands for a reply that Lua has no type for.
var (
	errField       = vm.Constant("err")
	okField        = vm.Constant("ok")
	doubleField    = vm.Constant("double")
	bigNumberField = vm.Constant("big_number")
	mapField       = vm.Constant("map")
	setField       = vm.Constant("set")
	verbatimField  = vm.Constant("verbatim_string")
	formatField    = vm.Constant("format")
	stringField    = vm.Constant("string")
)

// wrap makes a table of one field.
func wrap(t *vm.Thread, field, value vm.Value) vm.Value {
	t.Push(value)
	table := t.NewTable(0, 1)
	table.Set(t, field, t.Pop())
	return table.Value()
}

// A replyReader turns the host's reply into Lua values. One that is not RESP
// is a bug in the host, and panics.
type replyReader struct {
	t    *vm.Thread
	rest []byte
}

func (r *replyReader) push() {
	t := r.t
	t.Spend(4)
	end := bytes.IndexByte(r.rest, '\n')
	kind, line := r.rest[0], r.rest[1:end-1]
	r.rest = r.rest[end+1:]
	switch kind {
	case '+':
		t.Push(wrap(t, okField, t.NewBytes(line)))
	case '-':
		t.Push(errorTable(t, "-"+string(line)))
	case ':':
		t.Push(vm.Number(float64(integer(line))))
	case '_':
		t.Push(vm.Nil)
	case '#':
		t.Push(vm.Bool(line[0] == 't'))
	case ',':
		f, _ := number.Parse(string(line))
		t.Push(wrap(t, doubleField, vm.Number(f)))
	case '(':
		t.Push(wrap(t, bigNumberField, t.NewBytes(line)))
	default:
		r.pushCounted(kind, int(integer(line)))
	}
}

func integer(line []byte) int64 {
	n, err := strconv.ParseInt(string(line), 10, 64)
	if err != nil {
		panic(fmt.Sprintf("the host's reply has %.32q for a number", line))
	}
	return n
}

func (r *replyReader) take(n int) (taken []byte) {
	taken, r.rest = r.rest[:n], r.rest[n+len("\r\n"):]
	return taken
}

func (r *replyReader) pushCounted(kind byte, n int) {
	t := r.t
	switch {
	case n < 0:
		t.Push(vm.Bool(false))
	case kind == '$':
		t.Push(t.NewBytes(r.take(n)))
	case kind == '=':
		text := r.take(n)
		table := t.NewTable(0, 0)
		t.Push(wrap(t, verbatimField, table.Value()))
		table.Set(t, formatField, t.NewBytes(text[:3]))
		table.Set(t, stringField, t.NewBytes(text[4:]))
	case kind == '*':
		table := t.NewTable(n, 0)
		t.Push(table.Value())
		for i := range n {
			r.push()
			table.SetAt(t, i+1, t.Pop())
		}
	case kind == '%':
		r.pushPairs(mapField, n, r.push)
	case kind == '~':
		r.pushPairs(setField, n, func() { t.Push(vm.Bool(true)) })
	case kind == '|': // attributes, which scripts do not see
		r.pushPairs(mapField, n, r.push)
		t.Drop(1)
		r.push()
	default:
		panic(fmt.Sprintf("the host's reply starts with %q", kind))
	}
}

func (r *replyReader) pushPairs(field vm.Value, n int, pushValue func()) {
	table := r.t.NewTable(0, 0)
	r.t.Push(wrap(r.t, field, table.Value()))
	for range n {
		r.push()
		pushValue()
		value := r.t.Pop()
		table.Set(r.t, r.t.Pop(), value)
	}
}
