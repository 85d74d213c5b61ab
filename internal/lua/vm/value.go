package vm

import (
	"fmt"

	"hashkeep/internal/lua/number"
)

// Value is any Lua value. The zero Value is nil.
type Value struct {
	ref object
	n   float64
}

// An object is what a Value refers to, or only the tag of its type.
type object interface{ typeName() string }

type (
	numberTag struct{}
	trueTag   struct{}
	falseTag  struct{}
	nullTag   struct{}
)

func (numberTag) typeName() string { return "number" }
func (trueTag) typeName() string   { return "boolean" }
func (falseTag) typeName() string  { return "boolean" }
func (nullTag) typeName() string   { return "userdata" }
func (*String) typeName() string   { return "string" }
func (*Table) typeName() string    { return "table" }
func (*Function) typeName() string { return "function" }
func (*Thread) typeName() string   { return "thread" }

// A header starts each object that has an identity.
type header struct {
	id   uint32 // stands in for its address
	mark uint32 // the last census that counted it
}

// Nil is nil.
var Nil Value

// Null is the only userdata: JSON's null.
var Null = Value{ref: nullTag{}}

// Number makes a number.
func Number(f float64) Value { return Value{numberTag{}, f} }

// Int makes a number.
func Int(i int) Value { return Number(float64(i)) }

// Bool makes a boolean.
func Bool(b bool) Value {
	if b {
		return Value{ref: trueTag{}}
	}
	return Value{ref: falseTag{}}
}

// Type is Lua's name for the type of v.
func (v Value) Type() string {
	if v.ref == nil {
		return "nil"
	}
	return v.ref.typeName()
}

// IsNil reports whether v is nil.
func (v Value) IsNil() bool { return v.ref == nil }

// IsNull reports whether v is [Null].
func (v Value) IsNull() bool {
	_, ok := v.ref.(nullTag)
	return ok
}

// Truthy reports whether v is neither nil nor false.
func (v Value) Truthy() bool {
	_, isFalse := v.ref.(falseTag)
	return v.ref != nil && !isFalse
}

// Number returns v if it is a number.
func (v Value) Number() (float64, bool) {
	_, ok := v.ref.(numberTag)
	return v.n, ok
}

// Str returns v if it is a string.
func (v Value) Str() (string, bool) {
	if s, ok := v.ref.(*String); ok {
		return s.text, true
	}
	return "", false
}

// Text returns v if it is a string, and its digits if it is a number.
func (v Value) Text() (string, bool) {
	if f, ok := v.Number(); ok {
		return number.Format(f), true
	}
	return v.Str()
}

// Table returns v if it is a table, or else nil.
func (v Value) Table() *Table {
	table, _ := v.ref.(*Table)
	return table
}

// Function returns v if it is a function, or else nil.
func (v Value) Function() *Function {
	f, _ := v.ref.(*Function)
	return f
}

// Thread returns v if it is a coroutine, or else nil.
func (v Value) Thread() *Thread {
	t, _ := v.ref.(*Thread)
	return t
}

// String is Lua's tostring, without metamethods.
func (v Value) String() string {
	if text, ok := v.Text(); ok {
		return text
	}
	switch v.ref.(type) {
	case nil:
		return "nil"
	case trueTag:
		return "true"
	case falseTag:
		return "false"
	case nullTag:
		return "userdata: (nil)"
	}
	return fmt.Sprintf("%s: 0x%012x", v.Type(), v.id())
}

func (v Value) id() uint32 {
	switch o := v.ref.(type) {
	case *Table:
		return o.id
	case *Function:
		return o.id
	case *Thread:
		return o.id
	}
	return 0
}

// ToNumber returns v if it is a number, or the number that a string spells.
func (t *Thread) ToNumber(v Value) (float64, bool) {
	if s, ok := v.Str(); ok {
		t.Spend(len(s))
		return number.Parse(s)
	}
	return v.Number()
}

// RawEqual is == without metamethods.
func (t *Thread) RawEqual(a, b Value) bool {
	switch x := a.ref.(type) {
	case numberTag:
		n, ok := b.Number()
		return ok && n == a.n
	case *String:
		y, ok := b.ref.(*String)
		return ok && (x == y || len(x.text) == len(y.text) && t.Compare(x.text, y.text) == 0)
	}
	return a.ref == b.ref
}
