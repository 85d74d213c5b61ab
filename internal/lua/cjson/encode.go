package cjson

import (
	"fmt"
	"math"

	"hashkeep/internal/lua/number"
	"hashkeep/internal/lua/vm"
)

type encoder struct {
	*Settings
	t   *vm.Thread
	out *vm.Buffer
}

func (s *Settings) encode(t *vm.Thread) int {
	t.ArgCheck(t.NArgs() == 1, 1, "expected 1 argument")
	e := encoder{s, t, t.PushBuffer()}
	e.value(t.Arg(1), 1)
	return t.Return(e.out.Finish())
}

func (e encoder) refuse(v vm.Value, why string) { e.t.Errorf("Cannot serialise %s: %s", v.Type(), why) }

func (e encoder) value(v vm.Value, depth int) {
	if s, ok := v.Str(); ok {
		e.string(s)
	} else if f, ok := v.Number(); ok {
		e.number(f)
	} else if v.Table() != nil {
		e.table(v.Table(), depth)
	} else if v.IsNil() || v.IsNull() {
		e.out.Add("null")
	} else if v.Type() == "boolean" {
		e.out.Add(v.String())
	} else {
		e.refuse(v, "type not supported")
	}
}

var escapes = func() (all [256]string) {
	for c := range ' ' {
		all[c] = fmt.Sprintf(`\u%04x`, c)
	}
	all[0x7f] = `\u007f`
	for i := range len(escaped) {
		all[escaped[i]] = `\` + escapeLetters[i:i+1]
	}
	return all
}()

// The bytes that have a short escape, and the letter of each.
const (
	escaped       = "\"\\/\b\f\n\r\t"
	escapeLetters = `"\/bfnrt`
)

func (e encoder) string(s string) {
	e.out.Grow(len(s) + 2)
	e.out.AddBytes('"')
	copied := 0
	for i := range len(s) {
		e.t.Spend(1)
		if escape := escapes[s[i]]; escape != "" {
			e.out.Add(s[copied:i])
			e.out.Add(escape)
			copied = i + 1
		}
	}
	e.out.Add(s[copied:])
	e.out.AddBytes('"')
}

func (e encoder) number(f float64) {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		switch {
		case e.encodeInvalid == off:
			e.refuse(vm.Number(f), "must not be NaN or Inf")
		case e.encodeInvalid == asNull:
			e.out.Add("null")
			return
		case math.IsNaN(f):
			f = math.NaN() // without a sign
		}
	}
	var room [32]byte
	e.t.Spend(10)
	e.out.AddBytes(number.Append(room[:0], f, e.precision)...)
}

// arrayLength is the greatest key if the table is to be an array, or else 0.
func (e encoder) arrayLength(table *vm.Table) int {
	length, items := 0, 0
	for key := range table.All(e.t) {
		f, ok := key.Number()
		if !ok || f < 1 || f != math.Floor(f) {
			return 0
		}
		length, items = max(length, int(min(f, math.MaxInt32))), items+1
	}
	if e.sparseRatio > 0 && length > items*e.sparseRatio && length > e.sparseSafe {
		if e.sparseConvert == off {
			e.refuse(table.Value(), "excessively sparse array")
		}
		return 0
	}
	return length
}

func (e encoder) table(table *vm.Table, depth int) {
	if depth > min(e.encodeDepth, hardDepth) {
		e.t.Errorf("Cannot serialise, excessive nesting (%d)", depth)
	}
	e.t.Recurse(depth)
	if length := e.arrayLength(table); length > 0 {
		before := byte('[')
		for i := range length {
			e.out.AddBytes(before)
			e.value(table.At(e.t, i+1), depth+1)
			before = ','
		}
		e.out.AddBytes(']')
		return
	}
	e.out.AddBytes('{')
	before := ""
	for key, value := range table.All(e.t) {
		e.out.Add(before)
		if name, ok := key.Str(); ok {
			e.string(name)
		} else if f, ok := key.Number(); ok {
			e.out.AddBytes('"')
			e.number(f)
			e.out.AddBytes('"')
		} else {
			e.refuse(key, "table key must be a number or string")
		}
		e.out.AddBytes(':')
		e.value(value, depth+1)
		before = ","
	}
	e.out.AddBytes('}')
}
