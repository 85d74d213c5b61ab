package vm

import "hashkeep/internal/lua/number"

// MaxResults is how many values a Native may have on the stack in Lua 5.1.
const MaxResults = 8000

// NArgs is the number of a Native's arguments, until it pushes something.
func (t *Thread) NArgs() int { return t.top - t.base }

// Arg returns a Native's argument, counted from 1, or nil. A Native reads the
// arguments that may be missing before it pushes anything.
func (t *Thread) Arg(i int) Value {
	if i > t.NArgs() {
		return Nil
	}
	return t.stack[t.base+i-1]
}

// ArgError raises an error about an argument.
func (t *Thread) ArgError(i int, problem string) {
	called := t.level(1).callee()
	if called.kind == "method" {
		if i--; i == 0 {
			t.Errorf("calling '%.1000s' on bad self (%s)", called.name, problem)
		}
	}
	if called.kind == "" {
		called.name = "?"
	}
	t.Errorf("bad argument #%d to '%.1000s' (%s)", i, called.name, problem)
}

// ArgCheck raises an error about an argument unless ok.
func (t *Thread) ArgCheck(ok bool, i int, problem string) {
	if !ok {
		t.ArgError(i, problem)
	}
}

// WrongType raises the error for an argument of another type than wanted.
func (t *Thread) WrongType(i int, wanted string) {
	got := "no value"
	if i <= t.NArgs() {
		if _, own := t.Arg(i).ref.(*Buffer); !own {
			got = t.Arg(i).Type()
		}
	}
	t.ArgError(i, wanted+" expected, got "+got)
}

// AnyArg returns an argument that must be there.
func (t *Thread) AnyArg(i int) Value {
	t.ArgCheck(i <= t.NArgs(), i, "value expected")
	return t.Arg(i)
}

// NumberArg returns an argument that must be or spell a number.
func (t *Thread) NumberArg(i int) float64 {
	f, ok := t.ToNumber(t.Arg(i))
	if !ok {
		t.WrongType(i, "number")
	}
	return f
}

// IntArg is NumberArg, cut to 32 bits as in C.
func (t *Thread) IntArg(i int) int { return int(int32(number.Int(t.NumberArg(i)))) }

// OptionalInt is IntArg with a default.
func (t *Thread) OptionalInt(i, otherwise int) int {
	if t.Arg(i).IsNil() {
		return otherwise
	}
	return t.IntArg(i)
}

// StringArg returns an argument that must be a string or a number.
func (t *Thread) StringArg(i int) string {
	s, ok := t.Arg(i).Text()
	if !ok {
		t.WrongType(i, "string")
	}
	return s
}

// OptionalString is StringArg with a default.
func (t *Thread) OptionalString(i int, otherwise string) string {
	if t.Arg(i).IsNil() {
		return otherwise
	}
	return t.StringArg(i)
}

// TableArg returns an argument that must be a table.
func (t *Thread) TableArg(i int) *Table {
	table := t.Arg(i).Table()
	if table == nil {
		t.WrongType(i, "table")
	}
	return table
}

// FunctionArg returns an argument that must be a function.
func (t *Thread) FunctionArg(i int) Value {
	if t.Arg(i).Function() == nil {
		t.WrongType(i, "function")
	}
	return t.Arg(i)
}
