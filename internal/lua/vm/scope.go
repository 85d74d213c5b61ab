package vm

import (
	"fmt"
	"slices"
)

// Lua's bounds for one function.
const (
	maxLocals   = 200
	maxCaptures = 60
)

// A scope is a function that is being compiled.
type scope struct {
	*proto
	outer     *scope
	locals    []*local // those in sight
	captures  []capture
	loops     int
	rootDepth int
	spreads   bool // it uses "..."
}

// A local is a variable in a slot of the frame.
type local struct {
	name  string
	slot  int
	used  bool
	owner *scope
	hides *local // of the same name
	// captured says that the slot holds a cell. It is final only once the whole
	// function is compiled, so the closures read it when they run.
	captured bool
}

// A capture is a variable of an outer function. The next function outwards
// owns it, or has it among its own captures.
type capture struct {
	local *local
	index int // or -1 for a local of the next function
}

func (l *local) cell(t *Thread) *cell { return t.stack[t.base+l.slot].ref.(*cell) }

func (l *local) get(t *Thread) Value {
	if l.captured {
		return l.cell(t).value
	}
	return t.stack[t.base+l.slot]
}

func (l *local) set(t *Thread, v Value) {
	if l.captured {
		l.cell(t).value = v
	} else {
		t.stack[t.base+l.slot] = v
	}
}

// declare starts a new life of the variable, which earlier closures do not share.
func (l *local) declare(t *Thread, v Value) {
	if l.captured {
		v = t.newCell(v)
	}
	t.stack[t.base+l.slot] = v
}

func (c *compiler) tooMany(s *scope, limit int, what string) {
	name := "main function"
	if s.outer != nil {
		name = fmt.Sprintf("function at line %d", s.start.line)
	}
	c.errorf("%s has more than %d %s", name, limit, what)
}

func (c *compiler) declare(name string) *local {
	s := c.fn
	if len(s.locals) == maxLocals {
		c.tooMany(s, maxLocals, "local variables")
	}
	l := &local{name: name, slot: len(s.locals), owner: s, hides: c.visible[name]}
	c.visible[name] = l
	s.locals = append(s.locals, l)
	s.slots = max(s.slots, len(s.locals))
	s.cost++
	return l
}

func (c *compiler) declareAll(names []string) []*local {
	locals := make([]*local, len(names))
	for i, name := range names {
		locals[i] = c.declare(name)
	}
	return locals
}

// forget ends the locals declared since there were so many.
func (c *compiler) forget(kept int) {
	for _, l := range slices.Backward(c.fn.locals[kept:]) {
		c.visible[l.name] = l.hides
		l.owner, l.hides = nil, nil
	}
	c.fn.locals = c.fn.locals[:kept]
}

// resolve finds a name as a local, or else as the index of a capture, or else
// as neither (nil and -1): a global.
func (c *compiler) resolve(name string) (*local, int) {
	l := c.visible[name]
	if l == nil {
		return nil, -1
	}
	if l.used = true; l.owner == c.fn {
		return l, -1
	}
	l.captured = true
	return nil, c.capture(c.fn, l)
}

// capture returns the index of l among the captures of s, or -1 if s owns it.
func (c *compiler) capture(s *scope, l *local) int {
	if i := slices.IndexFunc(s.captures, func(c capture) bool { return c.local == l }); i >= 0 || l.owner == s {
		return i
	}
	if len(s.captures) == maxCaptures {
		c.tooMany(s, maxCaptures, "upvalues")
	}
	s.captures = append(s.captures, capture{l, c.capture(s.outer, l)})
	return len(s.captures) - 1
}
