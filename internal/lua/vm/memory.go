package vm

import "slices"

// What each thing takes of Go's heap, in bytes.
const (
	valueSize    = 24
	entrySize    = 56
	stringSize   = 32
	tableSize    = 96
	cellSize     = 32
	functionSize = 96
	threadSize   = 512
	// goroutineSize is a new goroutine's stack, once it has run a little.
	goroutineSize = 8 << 10
	levelDepth    = 400
)

// Charge accounts for bytes that are about to be allocated, and stops the run
// if the script would then hold more than its budget.
//
// Nothing tells the machine when a value becomes garbage. So it adds up all
// that is allocated, and when the sum passes the budget it takes a census of
// what the script can still reach.
func (t *Thread) Charge(bytes int) {
	m := t.m
	t.Spend(1 + bytes/bytesPerUnit)
	if bytes > m.censusAt-m.charged {
		if t.Collect(); bytes > m.budget.Memory-m.charged {
			panic(OutOfMemory)
		}
		// Near the budget, a census for every few bytes would take all the time.
		m.censusAt = max(m.budget.Memory, m.charged+bytes+m.budget.Memory/8)
	}
	m.charged += bytes
}

// Recurse charges for Go's stack, when a Native is so many levels deep in a
// recursion of its own. A goroutine keeps the stack that it once needed.
func (t *Thread) Recurse(levels int) {
	if depth := t.depth + levels*levelDepth; depth > t.deepest {
		t.Charge(depth - t.deepest)
		t.deepest = depth
	}
}

// Charged is the bytes that the script holds, and its garbage since the last census.
func (t *Thread) Charged() int { return t.m.charged }

// A ballast stands for memory that is not made of Lua values.
type ballast struct{}

func (ballast) typeName() string { return "ballast" }

// PushBallast charges for bytes of a Go function's own. They count as held for
// as long as the value that it pushes and returns can be reached.
func (t *Thread) PushBallast(bytes int) Value {
	t.Charge(bytes)
	v := Value{ballast{}, float64(bytes)}
	t.Push(v)
	return v
}

// Collect takes a census, and ends the coroutines that nothing can resume.
func (t *Thread) Collect() {
	m := t.m
	if m.epoch++; m.epoch == constantMark {
		m.epoch = 1
	}
	c := census{t: t, epoch: m.epoch}
	c.visit(m.Globals.Value())
	for active := m.running; active != nil; active = active.resumer {
		c.visit(Value{ref: active})
	}
	for len(c.pending) > 0 {
		last := c.pending[len(c.pending)-1]
		if c.pending = c.pending[:len(c.pending)-1]; len(c.pending) == 0 && len(c.full) > 0 {
			c.pending, c.full = c.full[len(c.full)-1], c.full[:len(c.full)-1]
		}
		c.open(last)
	}
	m.charged = c.bytes
	m.started = slices.DeleteFunc(m.started, func(co *Thread) bool {
		if co.mark != c.epoch {
			co.close()
		}
		return co.state == dead
	})
}

type census struct {
	t     *Thread
	epoch uint32
	bytes int
	// A script decides how deep values nest, so they wait on a stack of the
	// census's own. It is in pieces, so that growing it is no long copy.
	pending []object
	full    [][]object
}

func (c *census) visit(v Value) {
	c.t.Spend(1)
	var mark *uint32
	switch o := v.ref.(type) {
	case *String:
		if o.mark != constantMark && o.mark != c.epoch {
			o.mark = c.epoch
			c.bytes += stringSize + len(o.text)
		}
	case *Buffer:
		c.bytes += cap(o.b)
	case ballast:
		c.bytes += int(v.n)
	case *Table:
		mark = &o.mark
	case *Function:
		mark = &o.mark
	case *Thread:
		mark = &o.mark
	case *cell:
		mark = &o.mark
	}
	if mark != nil && *mark != c.epoch {
		*mark = c.epoch
		if len(c.pending) == Step/16 {
			c.full, c.pending = append(c.full, c.pending), nil
		}
		c.pending = append(c.pending, v.ref)
	}
}

func (c *census) open(o object) {
	switch o := o.(type) {
	case *Table:
		c.bytes += tableSize + cap(o.array)*valueSize + cap(o.entries)*entrySize
		for _, v := range o.array {
			c.visit(v)
		}
		for i := range o.entries {
			c.visit(o.entries[i].key)
			c.visit(o.entries[i].value)
		}
		if o.meta != nil {
			c.visit(o.meta.Value())
		}
	case *Function:
		c.bytes += functionSize + 8*len(o.cells)
		for _, held := range o.cells {
			c.visit(Value{ref: held})
		}
	case *cell:
		c.bytes += cellSize
		c.visit(o.value)
	case *Thread:
		c.bytes += threadSize + len(o.stack)*valueSize + o.deepest
		if o.wake != nil && o.state != dead {
			c.bytes += goroutineSize
		}
		for _, v := range o.stack[:o.top] {
			c.visit(v)
		}
		// Go must not keep what was not counted.
		c.t.Spend(len(o.stack) - o.top)
		for i := o.top; i < len(o.stack); i++ {
			if !o.stack[i].IsNil() {
				o.stack[i] = Nil
			}
		}
	}
}
