package stdlib

import (
	"strings"

	"hashkeep/internal/lua/number"
	"hashkeep/internal/lua/vm"
)

var (
	metaMetatable = vm.Constant("__metatable")
	metaToString  = vm.Constant("__tostring")
	typeNames     = map[string]vm.Value{}
)

func init() {
	for name := range strings.FieldsSeq("nil boolean number string table function thread userdata") {
		typeNames[name] = vm.Constant(name)
	}
}

func installBase(t *vm.Thread) {
	globals := t.Machine().Globals
	nextPair, nextItem := t.NewNative(next), t.NewNative(nextItem)
	vm.Library{
		"assert": assert, "collectgarbage": collectGarbage, "error": raise,
		"getmetatable": getMetatable, "setmetatable": setMetatable,
		"load": load, "loadstring": loadString, "pcall": ProtectedCall, "xpcall": handledCall,
		"select": selectArgs, "tonumber": toNumber, "tostring": toString, "unpack": unpack, "next": next,
		"gcinfo":   func(t *vm.Thread) int { return t.Return(vm.Int(t.Charged() >> 10)) },
		"ipairs":   func(t *vm.Thread) int { return t.Return(nextItem, t.TableArg(1).Value(), vm.Int(0)) },
		"pairs":    func(t *vm.Thread) int { return t.Return(nextPair, t.TableArg(1).Value(), vm.Nil) },
		"rawequal": func(t *vm.Thread) int { return t.Return(vm.Bool(t.RawEqual(t.AnyArg(1), t.AnyArg(2)))) },
		"rawget":   func(t *vm.Thread) int { return t.Return(t.TableArg(1).Get(t, t.AnyArg(2))) },
		"rawset": func(t *vm.Thread) int {
			t.TableArg(1).Set(t, t.AnyArg(2), t.AnyArg(3))
			return t.Return(t.Arg(1))
		},
		"type": func(t *vm.Thread) int { return t.Return(typeNames[t.AnyArg(1).Type()]) },
	}.Fill(t, globals)
	globals.SetField(t, "_G", globals.Value())
	globals.SetField(t, "_VERSION", vm.Constant("Lua 5.1"))
}

func assert(t *vm.Thread) int {
	if !t.AnyArg(1).Truthy() {
		t.ThrowAt(1, t.NewString(t.OptionalString(2, "assertion failed!")))
	}
	return t.NArgs()
}

func raise(t *vm.Thread) int {
	if level := t.OptionalInt(2, 1); level > 0 {
		t.ThrowAt(level, t.Arg(1))
	}
	t.Throw(t.Arg(1))
	return 0
}

// ProtectedCall is Lua's pcall.
func ProtectedCall(t *vm.Thread) int {
	t.AnyArg(1)
	n := t.NArgs()
	if err := t.Try(n, func() { n = t.Call(n - 1) }); err != nil {
		return t.Return(vm.Bool(false), err.Value)
	}
	return prepend(t, vm.Bool(true), n)
}

// prepend puts v under the top n values, and returns their number with it.
func prepend(t *vm.Thread, v vm.Value, n int) int {
	t.Spend(n)
	t.Push(v)
	values := t.Top(n + 1)
	for i := range values {
		values[i], v = v, values[i]
	}
	return n + 1
}

// handledCall is xpcall. The handler runs once the stack is unwound, which
// only Lua's debug library could tell.
func handledCall(t *vm.Thread) int {
	handler := t.AnyArg(2)
	t.Push(t.Arg(1))
	n := 0
	err := t.Try(1, func() { n = t.Call(0) })
	if err == nil {
		return prepend(t, vm.Bool(true), n)
	}
	// A handler's own error goes to the handler too, so many times.
	for try := 0; try < 200 && handler.Function() != nil; try++ {
		var result vm.Value
		t.Push(err.Value)
		if err = t.Try(1, func() { result = t.Apply(handler, t.Top(1)[0]) }); err == nil {
			return t.Return(vm.Bool(false), result)
		}
	}
	return t.Return(vm.Bool(false), t.NewString("error in error handling"))
}

func collectGarbage(t *vm.Thread) int {
	switch option := t.OptionalString(1, "collect"); option {
	case "count":
		return t.Return(vm.Number(float64(t.Charged()) / 1024))
	case "step":
		t.Collect()
		return t.Return(vm.Bool(true))
	case "collect":
		t.Collect()
	case "setpause", "setstepmul":
		return t.Return(vm.Int(200))
	case "stop", "restart":
	default:
		t.ArgError(1, "invalid option '"+option[:min(len(option), 100)]+"'")
	}
	return t.Return(vm.Int(0))
}

func getMetatable(t *vm.Thread) int {
	meta := t.Metatable(t.AnyArg(1))
	if meta == nil {
		return t.Return(vm.Nil)
	}
	if mask := meta.Get(t, metaMetatable); !mask.IsNil() {
		return t.Return(mask)
	}
	return t.Return(meta.Value())
}

func setMetatable(t *vm.Thread) int {
	table, meta := t.TableArg(1), t.Arg(2)
	t.ArgCheck(t.NArgs() >= 2 && (meta.IsNil() || meta.Table() != nil), 2, "nil or table expected")
	if !t.Metafield(table.Value(), metaMetatable).IsNil() {
		t.Errorf("cannot change a protected metatable")
	}
	table.SetMetatable(t, meta.Table())
	return t.Return(table.Value())
}

func loadString(t *vm.Thread) int {
	source := t.StringArg(1)
	return compile(t, source, t.OptionalString(2, source))
}

func load(t *vm.Thread) int {
	name, reader := t.OptionalString(2, "=(load)"), t.FunctionArg(1)
	b := t.PushBuffer()
	err := t.Try(0, func() {
		for {
			piece := t.Apply(reader)
			text, ok := piece.Text()
			if !ok && !piece.IsNil() {
				t.Errorf("reader function must return a string")
			}
			if text == "" {
				return
			}
			b.Add(text)
		}
	})
	if err != nil {
		return t.Return(vm.Nil, err.Value)
	}
	source, _ := b.Finish().Str()
	return compile(t, source, name)
}

func compile(t *vm.Thread, source, name string) int {
	f, err := t.Load(source, name)
	if err != nil {
		return t.Return(vm.Nil, t.NewString(err.Error()))
	}
	return t.Return(f)
}

func next(t *vm.Thread) int {
	key, value := t.TableArg(1).Next(t, t.Arg(2))
	if key.IsNil() {
		return t.Return(vm.Nil)
	}
	return t.Return(key, value)
}

func nextItem(t *vm.Thread) int {
	i := t.IntArg(2) + 1
	if v := t.TableArg(1).At(t, i); !v.IsNil() {
		return t.Return(vm.Int(i), v)
	}
	return 0
}

func selectArgs(t *vm.Thread) int {
	n := t.NArgs()
	if s, _ := t.Arg(1).Str(); strings.HasPrefix(s, "#") {
		return t.Return(vm.Int(n - 1))
	}
	i := min(t.IntArg(1), n)
	if i < 0 {
		i += n
	}
	t.ArgCheck(i >= 1, 1, "index out of range")
	return n - i
}

func toNumber(t *vm.Thread) int {
	var f float64
	var ok bool
	if base := t.OptionalInt(2, 10); base == 10 {
		f, ok = t.ToNumber(t.AnyArg(1))
	} else {
		digits := t.StringArg(1)
		t.ArgCheck(2 <= base && base <= 36, 2, "base out of range")
		t.Spend(len(digits))
		f, ok = number.ParseBase(digits, base)
	}
	if !ok {
		return t.Return(vm.Nil)
	}
	return t.Return(vm.Number(f))
}

func toString(t *vm.Thread) int { return t.Return(ToString(t, t.AnyArg(1))) }

// ToString is Lua's tostring.
func ToString(t *vm.Thread, v vm.Value) vm.Value {
	if handler := t.Metafield(v, metaToString); !handler.IsNil() {
		return t.Apply(handler, v)
	}
	if _, ok := v.Str(); ok {
		return v
	}
	return t.NewString(v.String())
}

func unpack(t *vm.Thread) int {
	table := t.TableArg(1)
	first, last := t.OptionalInt(2, 1), t.OptionalInt(3, table.Len(t))
	n := max(last-first+1, 0)
	if n+t.NArgs() > vm.MaxResults {
		t.Errorf("too many results to unpack")
	}
	for i := range n {
		t.Push(table.At(t, first+i))
	}
	return n
}
