package vm

// maxStack bounds the values on one thread's stack.
const maxStack = 1 << 20

// A Thread is the main line of a script, or one of its coroutines.
type Thread struct {
	header
	m *Machine

	// The stack holds, for each call, the function, its arguments or locals,
	// and the operands that it is working on. It may move at any push.
	stack []Value
	top   int
	frame
	// callers has the place that each call under way came from, or nil if it
	// came from Go.
	callers []*site

	// Estimates of Go's stack, in bytes: now, at most so far, and when the
	// current goroutine took over.
	depth, deepest, segment int
	// pinned counts calls from Go into Lua, across which Lua 5.1 cannot yield.
	pinned int

	state   state
	resumer *Thread
	wake    chan bool // true resumes the coroutine, and false ends it
	paused  chan any  // it sends nil, or what it panicked with
	passed  int       // how many values on its stack it was handed, or hands back
}

// A frame is the call that is running.
type frame struct {
	fn      *Function
	base    int   // its first local, or its first argument if it is a Native
	varargs int   // how many extra arguments lie just under base
	at      *site // where it is, or nil if it is a Native
}

// Push pushes a value.
func (t *Thread) Push(v Value) {
	if t.top == len(t.stack) {
		t.reserve(1)
	}
	t.stack[t.top] = v
	t.top++
}

// Pop removes and returns the top value.
func (t *Thread) Pop() Value {
	t.top--
	return t.stack[t.top]
}

// Top returns the top n values, which are valid until the next push.
func (t *Thread) Top(n int) []Value { return t.stack[t.top-n : t.top] }

// Drop removes n values.
func (t *Thread) Drop(n int) { t.top -= n }

// Return pushes a Native's results and returns their number.
func (t *Thread) Return(results ...Value) int {
	for _, v := range results {
		t.Push(v)
	}
	return len(results)
}

// reserve makes room for n more values.
func (t *Thread) reserve(n int) {
	if t.top+n <= len(t.stack) {
		return
	}
	if t.top+n > maxStack {
		t.m.running.overflow("stack overflow")
	}
	size := min(max(t.top+n, 2*len(t.stack), 32), maxStack)
	t.stack = t.resized(t.stack, size)[:size]
}

// settle pads with nils or drops values, so that top is as given.
func (t *Thread) settle(top int) {
	if top > t.top {
		t.reserve(top - t.top)
		clear(t.stack[t.top:top])
	}
	t.top = top
}

// lower moves the top n values down to at.
func (t *Thread) lower(n, at int) {
	t.Spend(n)
	from := t.stack[t.top-n : t.top]
	for i, v := range from {
		t.stack[at+i] = v
	}
	t.top = at + n
}
