// Package stdlib has the parts of Lua 5.1's standard library that Redis gives
// to scripts, and the bit and struct libraries. None reaches outside the script.
package stdlib

import "hashkeep/internal/lua/vm"

// Install makes the libraries read-only globals. The math library draws from random.
func Install(t *vm.Thread, random *Random) {
	installBase(t)
	text := stringLibrary.Table(t)
	t.Publish("string", text)
	meta := t.NewTable(0, 1)
	meta.SetField(t, "__index", text.Value())
	t.Machine().StringMeta = meta.Freeze()
	t.Publish("table", tableLibrary.Table(t))
	t.Publish("math", mathTable(t, random))
	t.Publish("coroutine", coroutineLibrary.Table(t))
	t.Publish("bit", bitLibrary.Table(t))
	t.Publish("struct", structLibrary.Table(t))
	t.Publish("os", vm.Library{"clock": clock}.Table(t))
}

func clock(t *vm.Thread) int { return t.Return(vm.Number(t.Elapsed().Seconds())) }
