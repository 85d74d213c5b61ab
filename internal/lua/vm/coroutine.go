package vm

type state string

const (
	suspended state = "suspended"
	running   state = "running"
	normal    state = "normal" // it has resumed another
	dead      state = "dead"
)

// closing is the panic that unwinds a suspended coroutine's goroutine.
type closing struct{}

// NewCoroutine makes a coroutine that will run f.
func (t *Thread) NewCoroutine(f Value) Value {
	t.Charge(threadSize)
	co := &Thread{header: t.m.newHeader(), m: t.m, state: suspended}
	co.Push(f)
	return Value{ref: co}
}

// Status is coroutine.status.
func (t *Thread) Status() string { return string(t.state) }

// Coroutine returns the thread as a value, or nil for the main one.
func (t *Thread) Coroutine() Value {
	if t == t.m.main {
		return Nil
	}
	return Value{ref: t}
}

// Resume hands the top nargs values to co and runs it until it yields or
// ends. It pushes what co hands back and returns their number, or an error.
//
// A coroutine is a goroutine, but only one of a machine's runs at a time.
func (t *Thread) Resume(co *Thread, nargs int) (int, *Error) {
	m := t.m
	switch {
	case co.state != suspended:
		return 0, &Error{Value: t.NewString("cannot resume " + co.Status() + " coroutine")}
	case m.nested >= maxNested:
		return 0, &Error{Value: t.NewString("C stack overflow"), Overflow: true}
	}
	t.hand(co, nargs)
	if co.wake == nil {
		t.Charge(goroutineSize)
		co.wake, co.paused = make(chan bool), make(chan any)
		m.started = append(m.started, co)
		go co.live()
	}
	t.Spend(100)
	nested := m.nested
	m.nested++
	t.state, co.state, co.resumer, m.running = normal, running, t, co
	co.passed = nargs
	co.wake <- true
	thrown := <-co.paused
	err, ordinary := thrown.(*Error)
	if thrown != nil && !ordinary {
		panic(thrown)
	}
	t.state, co.resumer, m.running, m.nested = running, nil, t, nested
	if err == nil {
		co.hand(t, co.passed)
	}
	if co.state == dead {
		co.release()
	}
	return co.passed, err
}

// hand moves the top n values to another thread.
func (t *Thread) hand(to *Thread, n int) {
	t.Spend(n)
	to.reserve(n)
	to.Return(t.Top(n)...)
	t.Drop(n)
}

func (t *Thread) live() {
	thrown := catch(func() {
		t.sleep()
		t.call(0)
		t.passed = t.top
	})
	t.state = dead
	t.paused <- thrown
}

func (t *Thread) sleep() {
	if !<-t.wake {
		panic(closing{})
	}
}

// Yield hands the top n values to the resumer. It returns the number of values
// that the next Resume has pushed.
func (t *Thread) Yield(n int) int {
	if t.pinned > 0 || t == t.m.main {
		t.fail("attempt to yield across metamethod/C-call boundary")
	}
	t.state, t.passed = suspended, n
	t.paused <- nil
	t.sleep()
	return t.passed
}

// close ends the goroutine of a coroutine that has started.
func (t *Thread) close() {
	if t.state == suspended {
		t.wake <- false
		<-t.paused
		t.release()
	}
}

func (t *Thread) release() { t.stack, t.callers, t.frame, t.top, t.deepest = nil, nil, frame{}, 0, 0 }
