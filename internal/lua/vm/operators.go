package vm

import (
	"math"

	"hashkeep/internal/chunked"
	"hashkeep/internal/lua/number"
)

// maxChain is Lua's bound on a chain of __index or __newindex tables.
const maxChain = 100

var (
	metaIndex    = Constant("__index")
	metaNewIndex = Constant("__newindex")
	metaCall     = Constant("__call")
	metaConcat   = Constant("__concat")
	metaEq       = Constant("__eq")
	metaLt       = Constant("__lt")
	metaLe       = Constant("__le")
)

// Metatable returns the metatable of v, or nil.
func (t *Thread) Metatable(v Value) *Table {
	switch o := v.ref.(type) {
	case *Table:
		return o.meta
	case *String:
		return t.m.StringMeta
	}
	return nil
}

// Metafield returns a field of the metatable of v, or nil.
func (t *Thread) Metafield(v, name Value) Value {
	if meta := t.Metatable(v); meta != nil {
		return meta.Get(t, name)
	}
	return Nil
}

// Index is v[key].
func (t *Thread) Index(v, key Value) Value { return t.index(v, key, origin{}) }

func (t *Thread) index(v, key Value, from origin) Value {
	for range maxChain {
		table := v.Table()
		if table != nil {
			if found := table.Get(t, key); !found.IsNil() {
				return found
			}
		}
		switch handler := t.Metafield(v, metaIndex); {
		case handler.Function() != nil:
			return t.Apply(handler, v, key)
		case !handler.IsNil():
			t.Spend(4)
			v, from = handler, origin{}
		case table == nil:
			t.typeError("index", v, from)
		default:
			return Nil
		}
	}
	t.fail("loop in gettable")
	return Nil
}

func (t *Thread) setIndex(v, key, value Value, from origin) {
	for range maxChain {
		table, handler := v.Table(), t.Metafield(v, metaNewIndex)
		switch {
		case table != nil && (handler.IsNil() || table.frozen || !table.Get(t, key).IsNil()):
			table.Set(t, key, value)
			return
		case handler.IsNil():
			t.typeError("index", v, from)
		case handler.Function() != nil:
			t.Apply(handler, v, key, value)
			return
		}
		t.Spend(4)
		v, from = handler, origin{}
	}
	t.fail("loop in settable")
}

// An arithmetic is an operator on numbers.
type arithmetic struct {
	event Value
	apply func(a, b float64) float64
}

var arithmetics = map[string]*arithmetic{
	"+": {Constant("__add"), func(a, b float64) float64 { return a + b }},
	"-": {Constant("__sub"), func(a, b float64) float64 { return a - b }},
	"*": {Constant("__mul"), func(a, b float64) float64 { return a * b }},
	"/": {Constant("__div"), func(a, b float64) float64 { return a / b }},
	// The conversion forbids a fused multiply-add, which rounds otherwise.
	"%": {Constant("__mod"), func(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) }},
	"^": {Constant("__pow"), number.Pow},
}

var negation = &arithmetic{Constant("__unm"), func(a, _ float64) float64 { return -a }}

// eitherMetafield looks in a, and then in b.
func (t *Thread) eitherMetafield(a, b, event Value) Value {
	if handler := t.Metafield(a, event); !handler.IsNil() {
		return handler
	}
	return t.Metafield(b, event)
}

// coerce applies op to operands that are not both numbers.
func (t *Thread) coerce(op *arithmetic, a, b Value) Value {
	x, aFits := t.ToNumber(a)
	y, bFits := t.ToNumber(b)
	if aFits && bFits {
		return Number(op.apply(x, y))
	}
	handler := t.eitherMetafield(a, b, op.event)
	if handler.IsNil() {
		if aFits {
			t.typeError("perform arithmetic on", b, t.at.operands[1])
		}
		t.typeError("perform arithmetic on", a, t.at.operands[0])
	}
	return t.Apply(handler, a, b)
}

// compareBy calls a metamethod that both values share, if there is one.
func (t *Thread) compareBy(event, a, b Value) (result, ok bool) {
	handler := t.Metafield(a, event)
	if handler.IsNil() || !t.RawEqual(handler, t.Metafield(b, event)) {
		return false, false
	}
	return t.Apply(handler, a, b).Truthy(), true
}

func (t *Thread) equal(a, b Value) bool {
	if t.RawEqual(a, b) {
		return true
	}
	if a.Table() == nil || b.Table() == nil {
		return false
	}
	result, _ := t.compareBy(metaEq, a, b)
	return result
}

// Less is a < b.
func (t *Thread) Less(a, b Value) bool { return t.ordered(a, b, false) }

func (t *Thread) ordered(a, b Value, orEqual bool) bool {
	if x, ok := a.Number(); ok {
		if y, ok := b.Number(); ok {
			return x < y || orEqual && x == y
		}
	}
	if a.Type() != b.Type() {
		t.fail("attempt to compare %s with %s", a.Type(), b.Type())
	}
	if x, ok := a.Str(); ok {
		y, _ := b.Str()
		order := t.Compare(x, y)
		return order < 0 || orEqual && order == 0
	}
	if orEqual {
		if result, ok := t.compareBy(metaLe, a, b); ok {
			return result
		}
		a, b = b, a
	}
	result, ok := t.compareBy(metaLt, a, b)
	if !ok {
		t.fail("attempt to compare two %s values", a.Type())
	}
	return result != orEqual
}

func isText(v Value) bool {
	switch v.ref.(type) {
	case *String, numberTag:
		return true
	}
	return false
}

// concat pops one value for each origin, and joins them from the right.
func (t *Thread) concat(origins []origin) Value {
	for n := len(origins); n > 1; {
		operands := t.Top(n)
		run := 0
		for run < n && isText(operands[n-1-run]) {
			run++
		}
		var joined Value
		if run >= 2 {
			joined = t.join(operands[n-run:])
		} else {
			a, b := operands[n-2], operands[n-1]
			handler := t.eitherMetafield(a, b, metaConcat)
			if handler.IsNil() {
				if isText(a) {
					t.typeError("concatenate", b, origins[n-1])
				}
				t.typeError("concatenate", a, origins[n-2])
			}
			joined, run = t.Apply(handler, a, b), 2
		}
		t.Drop(run)
		t.Push(joined)
		n -= run - 1
	}
	return t.Pop()
}

func (t *Thread) join(parts []Value) Value {
	const longestNumber = len("-1.2345678901234e-308")
	size := 0
	for _, part := range parts {
		if s, ok := part.Str(); ok {
			size += len(s)
		} else {
			size += longestNumber
		}
	}
	t.Charge(stringSize + size)
	b := make([]byte, 0, size)
	for _, part := range parts {
		if s, ok := part.Str(); ok {
			b = chunked.Append(b, s)
		} else {
			b = number.Append(b, part.n, number.Precision)
		}
	}
	return adopt(b)
}
