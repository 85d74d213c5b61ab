package stdlib

import "hashkeep/internal/lua/vm"

var coroutineLibrary = vm.Library{
	"create":  func(t *vm.Thread) int { return t.Return(newCoroutine(t)) },
	"resume":  resume,
	"running": func(t *vm.Thread) int { return t.Return(t.Coroutine()) },
	"status":  func(t *vm.Thread) int { return t.Return(t.NewString(coroutineArg(t).Status())) },
	"wrap":    wrap,
	"yield":   func(t *vm.Thread) int { return t.Yield(t.NArgs()) },
}

func newCoroutine(t *vm.Thread) vm.Value {
	f := t.Arg(1).Function()
	t.ArgCheck(f != nil && !f.IsNative(), 1, "Lua function expected")
	return t.NewCoroutine(t.Arg(1))
}

func coroutineArg(t *vm.Thread) *vm.Thread {
	co := t.Arg(1).Thread()
	t.ArgCheck(co != nil, 1, "coroutine expected")
	return co
}

func resume(t *vm.Thread) int {
	n, err := t.Resume(coroutineArg(t), t.NArgs()-1)
	if err != nil {
		return t.Return(vm.Bool(false), err.Value)
	}
	return prepend(t, vm.Bool(true), n)
}

func wrap(t *vm.Thread) int {
	co := newCoroutine(t)
	return t.Return(t.NewNative(func(t *vm.Thread) int {
		n, err := t.Resume(co.Thread(), t.NArgs())
		if err != nil {
			t.Rethrow(err)
		}
		return n
	}, co))
}
