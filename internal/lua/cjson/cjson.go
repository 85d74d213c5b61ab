// Package cjson is the JSON library that Redis gives to scripts.
package cjson

import (
	"fmt"
	"math"
	"slices"

	"hashkeep/internal/lua/vm"
)

// hardDepth bounds nesting whatever a script sets, for the sake of Go's stack.
const hardDepth = 2000

// Settings are what a script can change about one instance of the library.
type Settings struct {
	sparseRatio, sparseSafe  int
	encodeDepth, decodeDepth int
	precision                int
	// These are indexes of switchNames.
	sparseConvert, keepBuffer, encodeInvalid, decodeInvalid int
}

const (
	off = iota
	on
	asNull
)

var switchNames = []string{"off", "on", "null"}

// Reset restores the defaults.
func (s *Settings) Reset() {
	*s = Settings{
		sparseRatio: 2, sparseSafe: 10, encodeDepth: 1000, decodeDepth: 1000, precision: 14,
		keepBuffer: on, decodeInvalid: on,
	}
}

// New returns the library's table, whose functions use s.
func New(t *vm.Thread, s *Settings) *vm.Table {
	table := vm.Library{
		"encode": s.encode,
		"decode": s.decode,
		"new": func(t *vm.Thread) int {
			var fresh Settings
			fresh.Reset()
			return t.Return(New(t, &fresh).Value())
		},
		"encode_sparse_array": options(
			switchOption(&s.sparseConvert, on), intOption(&s.sparseRatio, 0, math.MaxInt32), intOption(&s.sparseSafe, 0, math.MaxInt32)),
		"encode_max_depth":        options(intOption(&s.encodeDepth, 1, math.MaxInt32)),
		"decode_max_depth":        options(intOption(&s.decodeDepth, 1, math.MaxInt32)),
		"encode_number_precision": options(intOption(&s.precision, 1, 14)),
		"encode_keep_buffer":      options(switchOption(&s.keepBuffer, on)),
		"encode_invalid_numbers":  options(switchOption(&s.encodeInvalid, asNull)),
		"decode_invalid_numbers":  options(switchOption(&s.decodeInvalid, on)),
	}.Table(t)
	table.SetField(t, "null", vm.Null)
	table.SetField(t, "_NAME", vm.Constant("cjson"))
	table.SetField(t, "_VERSION", vm.Constant("2.1.0"))
	return table
}

// An option takes its value from an argument, unless that is nil, and returns it.
type option func(t *vm.Thread, arg int) vm.Value

func options(all ...option) vm.Native {
	return func(t *vm.Thread) int {
		t.ArgCheck(t.NArgs() <= len(all), len(all)+1, "found too many arguments")
		values := make([]vm.Value, len(all))
		for i, o := range all {
			values[i] = o(t, i+1)
		}
		return t.Return(values...)
	}
}

func intOption(setting *int, least, most int) option {
	return func(t *vm.Thread, arg int) vm.Value {
		n := t.OptionalInt(arg, *setting)
		if n < least || n > most {
			t.ArgError(1, fmt.Sprintf("expected integer between %d and %d", least, most))
		}
		*setting = n
		return vm.Int(n)
	}
}

func switchOption(setting *int, last int) option {
	return func(t *vm.Thread, arg int) vm.Value {
		switch v := t.Arg(arg); {
		case v.Type() == "boolean" && v.Truthy():
			*setting = on
		case v.Type() == "boolean":
			*setting = off
		case !v.IsNil():
			name := t.StringArg(arg)
			i := slices.Index(switchNames[:last+1], name)
			if i < 0 {
				t.ArgError(arg, fmt.Sprintf("invalid option '%.100s'", name))
			}
			*setting = i
		}
		if *setting == asNull {
			return t.NewString(switchNames[asNull])
		}
		return vm.Bool(*setting == on)
	}
}
