package vm

import "fmt"

// Error is a Lua error, which may be any value.
type Error struct {
	Value Value
	Where Position
	// Overflow says that calls nested too deeply.
	Overflow bool
}

// Position is a place in a script.
type Position struct {
	Source string // the chunk's name, or "=[C]" in a Native
	Line   int
}

// A site is a place in the source where something can go wrong.
type site struct {
	chunk *chunkName
	line  int
	// operands say what the values came from, where the source names them.
	operands [2]origin
	calls    bool // the first operand is a function to call
}

// An origin is a variable or a field.
type origin struct{ kind, name string }

func (s *site) callee() origin {
	if s == nil || !s.calls {
		return origin{}
	}
	return s.operands[0]
}

// level returns where the running function is (0), or its caller (1), and so
// on. It is nil for a Native.
func (t *Thread) level(n int) *site {
	switch {
	case n == 0:
		return t.at
	case n < 0 || n > len(t.callers):
		return nil
	}
	return t.callers[len(t.callers)-n]
}

// Where returns the prefix for an error at a level, such as "user_script:3: ".
func (t *Thread) Where(level int) string {
	if s := t.level(level); s != nil {
		return fmt.Sprintf("%s:%d: ", s.chunk.short, s.line)
	}
	return ""
}

// position is where the running function is or, for a Native, its caller.
func (t *Thread) position() Position {
	for level := range 2 {
		if s := t.level(level); s != nil {
			return Position{s.chunk.full, s.line}
		}
	}
	return Position{"=[C]", -1}
}

// Throw raises v as an error.
func (t *Thread) Throw(v Value) { panic(&Error{Value: v, Where: t.position()}) }

// ThrowAt raises v, and if that is text puts the place of a level before it.
func (t *Thread) ThrowAt(level int, v Value) { t.Throw(t.placed(level, v)) }

// Rethrow raises a coroutine's error in the function that called a Native.
func (t *Thread) Rethrow(err *Error) {
	panic(&Error{t.placed(1, err.Value), t.position(), err.Overflow})
}

func (t *Thread) placed(level int, v Value) Value {
	if text, ok := v.Text(); ok {
		t.Push(v)
		b := t.PushBuffer()
		b.Add(t.Where(level))
		b.Add(text)
		v = b.Finish()
	}
	return v
}

// Errorf raises a Native's error, at the line that called it.
func (t *Thread) Errorf(format string, args ...any) {
	t.Throw(t.NewString(t.Where(1) + fmt.Sprintf(format, args...)))
}

// fail raises an error of the language itself.
func (t *Thread) fail(format string, args ...any) {
	t.Throw(t.NewString(t.Where(0) + fmt.Sprintf(format, args...)))
}

func (t *Thread) overflow(text string) {
	panic(&Error{t.NewString(t.Where(0) + text), t.position(), true})
}

func (t *Thread) typeError(action string, v Value, from origin) {
	if from.kind == "" {
		t.fail("attempt to %s a %s value", action, v.Type())
	}
	t.fail("attempt to %s %s '%.1000s' (a %s value)", action, from.kind, from.name, v.Type())
}

// Try runs f. If that raises an error, it returns the error, with the stack as
// it was but for the top n values, which are dropped.
func (t *Thread) Try(n int, f func()) *Error {
	top, callers, current := t.top-n, len(t.callers), t.frame
	depth, pinned, nested := t.depth, t.pinned, t.m.nested
	thrown := catch(f)
	if thrown == nil {
		return nil
	}
	err, ordinary := thrown.(*Error)
	if !ordinary {
		panic(thrown)
	}
	t.Spend(200 + 50*(len(t.callers)-callers))
	t.top, t.callers, t.frame = top, t.callers[:callers], current
	t.depth, t.pinned, t.m.nested = depth, pinned, nested
	return err
}
