package vm

const (
	// Lua's own bounds on calls, and on those that pass through Go.
	maxCalls  = 20_000
	maxNested = 200

	// nativeDepth is what a Native may take of Go's stack while it calls Lua.
	nativeDepth = 1024
	// segmentDepth is how much stack one goroutine uses before another takes
	// over. Go grows a stack by copying it, and cannot interrupt that.
	segmentDepth = 512 << 10
)

// A Native is a function written in Go. It finds its arguments with
// [Thread.Arg], pushes its results and returns their number.
type Native func(t *Thread) int

// Function is a Lua closure or a Native.
type Function struct {
	header
	native Native
	proto  *proto
	cells  []*cell
}

// A cell holds a local that a closure has captured.
type cell struct {
	value Value
	mark  uint32
}

func (*cell) typeName() string { return "cell" }

func (t *Thread) newCell(v Value) Value {
	t.Charge(cellSize)
	return Value{ref: &cell{value: v}}
}

// NewNative makes a function. It must list as held the values that f keeps.
func (t *Thread) NewNative(f Native, held ...Value) Value {
	t.Charge(functionSize + len(held)*cellSize)
	fn := &Function{header: t.m.newHeader(), native: f}
	for _, v := range held {
		fn.cells = append(fn.cells, &cell{value: v})
	}
	return Value{ref: fn}
}

// IsNative reports whether f is written in Go.
func (f *Function) IsNative() bool { return f.native != nil }

// Call calls the function that lies under the top nargs values. It replaces
// them all with the results, and returns their number.
func (t *Thread) Call(nargs int) int {
	if t.m.nested >= maxNested {
		t.overflow("C stack overflow")
	}
	at := t.top - nargs - 1
	t.m.nested++
	t.pinned++
	t.call(at)
	t.pinned--
	t.m.nested--
	return t.top - at
}

// Apply calls f and returns its first result.
func (t *Thread) Apply(f Value, args ...Value) Value {
	at := t.top
	t.Push(f)
	t.Call(t.Return(args...))
	return t.first(at)
}

// first drops the results from at on, and returns the first.
func (t *Thread) first(at int) (v Value) {
	if t.top > at {
		v = t.stack[at]
	}
	t.top = at
	return v
}

// callee returns the function at an index. For a value with __call it moves
// that value into the arguments.
func (t *Thread) callee(at int) *Function {
	v := t.stack[at]
	if fn := v.Function(); fn != nil {
		return fn
	}
	handler := t.Metafield(v, metaCall)
	if handler.Function() == nil {
		t.typeError("call", v, t.at.callee())
	}
	t.Push(Nil)
	t.Spend(t.top - at)
	for i := t.top - 1; i > at; i-- {
		t.stack[i] = t.stack[i-1]
	}
	t.stack[at] = handler
	return handler.Function()
}

// call replaces the function at an index, and all above it, with its results.
func (t *Thread) call(at int) {
	if t.depth-t.segment > segmentDepth {
		t.callOnNewGoroutine(at)
		return
	}
	fn := t.callee(at)
	if len(t.callers) >= maxCalls {
		t.overflow("stack overflow")
	}
	caller, depth := t.frame, t.depth
	t.callers = append(t.callers, t.at)
	if fn.native != nil {
		t.frame = frame{fn: fn, base: at + 1}
		t.depth += nativeDepth
		t.Spend(4)
		t.lower(fn.native(t), at)
	} else {
		for t.enter(fn, at, depth); fn.proto.body(t) == tailCall; t.enter(fn, at, depth) {
			t.lower(t.top-t.base-fn.proto.slots, at)
			fn = t.stack[at].Function()
			t.callers[len(t.callers)-1] = nil
		}
		t.lower(t.top-t.base-fn.proto.slots, at)
	}
	t.callers = t.callers[:len(t.callers)-1]
	t.frame, t.depth = caller, depth
}

// enter lays out the frame of a Lua function.
func (t *Thread) enter(fn *Function, at, depth int) {
	p := fn.proto
	t.depth = depth + p.depth
	t.Recurse(0)
	base, varargs := at+1, 0
	if extra := t.top - base - len(p.params); extra > 0 && p.variadic {
		for i := range p.params {
			t.Push(t.stack[base+i])
		}
		base, varargs = t.top-len(p.params), extra
	} else if extra > 0 {
		t.top -= extra
	}
	t.settle(base + p.slots)
	t.frame = frame{fn: fn, base: base, varargs: varargs, at: p.start}
	t.Spend(p.cost)
	for _, param := range p.params {
		if param.captured {
			param.declare(t, t.stack[base+param.slot])
		}
	}
	if p.arg != nil {
		list := t.NewTable(0, 1)
		list.SetList(t, t.stack[base-varargs:base])
		list.Set(t, fieldN, Int(varargs))
		p.arg.declare(t, list.Value())
	}
}

var fieldN = Constant("n")

func (t *Thread) callOnNewGoroutine(at int) {
	segment := t.segment
	t.segment = t.depth
	done := make(chan any)
	go func() { done <- catch(func() { t.call(at) }) }()
	thrown := <-done
	if t.segment = segment; thrown != nil {
		panic(thrown)
	}
}
