package vm

import (
	"math"
	"sync/atomic"
	"time"
)

// A Stop ends a run, whatever the script does to catch it.
type Stop int

// The reasons to stop.
const (
	OutOfTime Stop = iota + 1
	OutOfMemory
	Killed
)

// Budget is what one run may use.
type Budget struct {
	Time   time.Duration
	Memory int          // bytes held at once
	Kill   *atomic.Bool // if not nil, true ends the run
}

const (
	// A unit of work takes some nanoseconds: a node of the tree, or so many
	// bytes copied. The clock is read once in unitsPerCheck.
	bytesPerUnit  = 16
	unitsPerCheck = 10_000

	keptStack = 1024 // values that an idle machine keeps room for
)

// A Machine runs one chunk at a time, on its main thread.
type Machine struct {
	Globals *Table
	// StringMeta is the metatable of all strings.
	StringMeta *Table

	main    *Thread
	running *Thread
	started []*Thread // coroutines that have or had a goroutine
	nested  int       // calls from Go into Lua that are under way

	budget   Budget
	began    time.Time
	fuel     int // units until the next check
	charged  int // bytes held at the last census, and all allocated since
	censusAt int
	epoch    uint32
	lastID   uint32
}

// NewMachine returns a machine whose globals install has filled.
func NewMachine(install func(t *Thread)) *Machine {
	m := &Machine{fuel: math.MaxInt, censusAt: math.MaxInt}
	m.main = &Thread{m: m, state: running}
	m.running = m.main
	m.Globals = m.main.NewTable(0, 0)
	install(m.main)
	return m
}

func (m *Machine) newHeader() header {
	m.lastID++
	return header{id: m.lastID}
}

// Run calls body within the budget. If that runs out it says why, and where
// the script was. No goroutine and no value of the run outlives it.
func (m *Machine) Run(budget Budget, body func(t *Thread)) (stop Stop, where Position) {
	m.budget, m.began = budget, time.Now()
	m.fuel, m.charged, m.censusAt = 0, 0, budget.Memory
	firstID := m.lastID
	thrown := catch(func() { body(m.main) })
	where = m.running.position()

	for _, co := range m.started {
		co.close()
	}
	t := m.main
	if len(t.stack) > keptStack {
		t.stack, t.callers = nil, nil
	}
	clear(t.stack)
	clear(t.callers[:cap(t.callers)])
	*t = Thread{m: m, state: running, stack: t.stack, callers: t.callers[:0]}
	m.running, m.started, m.nested, m.lastID, m.budget = t, nil, 0, firstID, Budget{}

	stop, ok := thrown.(Stop)
	if thrown != nil && !ok {
		panic(thrown)
	}
	return stop, where
}

// catch returns what f panicked with, or nil.
func catch(f func()) (thrown any) {
	defer func() { thrown = recover() }()
	f()
	return nil
}

// Machine returns the thread's machine.
func (t *Thread) Machine() *Machine { return t.m }

// Elapsed is the time since the run began.
func (t *Thread) Elapsed() time.Duration { return time.Since(t.m.began) }

// Spend accounts for units of work, and stops the run when its time is over.
func (t *Thread) Spend(units int) {
	if t.m.fuel -= units; t.m.fuel < 0 {
		t.Check()
	}
}

// Check stops the run if it was killed or its time is over.
func (t *Thread) Check() {
	m := t.m
	m.fuel = unitsPerCheck
	if m.budget.Kill != nil && m.budget.Kill.Load() {
		panic(Killed)
	}
	if t.Elapsed() > m.budget.Time {
		panic(OutOfTime)
	}
}
