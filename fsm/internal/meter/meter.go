// Package meter counts the work of running commands, and stops one from inside
// its loops.
//
// A stop unwinds the command, as far as Catch. On the state itself, a command
// must therefore call Charge and Need only before its first change. Spend, Hold
// and Keep may come anywhere: they stop nothing but a run that is watched or has
// a limit on memory, and such a run is on a fork or changes nothing.
package meter

import "math"

// The unit of work is a byte copied, which takes a nanosecond at most. From
// level 3 on, what fits an entry is decided by these prices.
const (
	Visit  = 32  // an element in a walk
	Lookup = 128 // finding an element by its name or rank
	Edit   = 512 // adding an element to a tree, or removing one

	// slice is the work between two questions to a watcher.
	slice = 128 << 10
)

// Cause says why a command was stopped.
type Cause byte

// The causes. The zero value is for no stop.
const (
	OverAllowance Cause = iota + 1
	ByWatcher
	OverMemory
)

// Meter is used by one goroutine at a time. The zero value only counts.
type Meter struct {
	used    int64
	next    int64 // the count above which review is due
	limited bool  // next is the end of an allowance
	lifted  bool  // see Enforce
	goOn    func() bool
	stopped Cause

	bounded      bool
	memory, kept int64
}

// Free lifts all limits.
func (m *Meter) Free() { *m = Meter{used: m.used, next: math.MaxInt64} }

// Allow stops what follows once it has done more than so much work.
func (m *Meter) Allow(work int64) { *m = Meter{used: m.used, next: m.used + work, limited: true} }

// Left returns what remains of the allowance.
func (m *Meter) Left() int64 { return max(m.next-m.used, 0) }

// Grant raises what remains of the allowance to at least so much.
func (m *Meter) Grant(work int64) { m.next = max(m.next, m.used+work) }

// Admit is Need outside a command: it reports whether there is room, and unwinds nothing.
func (m *Meter) Admit(work int64) bool {
	if m.limited && work > m.Left() {
		m.stopped = OverAllowance
	}
	return m.stopped == 0
}

// Enforce says whether the allowance stops anything. Work comes out of it either way.
func (m *Meter) Enforce(on bool) { m.lifted = !on }

// Watch asks goOn at short intervals of work, and stops what follows once it reports false.
func (m *Meter) Watch(goOn func() bool) { *m = Meter{used: m.used, next: m.used + slice, goOn: goOn} }

// LimitMemory bounds what follows, up to the next Free, Allow or Watch.
func (m *Meter) LimitMemory(bytes int64) { m.bounded, m.memory, m.kept = true, bytes, 0 }

// Used returns all the work that has ever been counted.
func (m *Meter) Used() int64 { return m.used }

// Kept returns what Keep has counted since LimitMemory.
func (m *Meter) Kept() int64 { return m.kept }

// Stopped returns the cause of the stop since the last Free, Allow or Watch, or 0.
func (m *Meter) Stopped() Cause { return m.stopped }

// Charge counts work that is about to be done.
func (m *Meter) Charge(work int) {
	if m.used += int64(work); m.used > m.next {
		m.review(work)
	}
}

// Spend counts work that an allowance must not interrupt.
func (m *Meter) Spend(work int) {
	if m.used += int64(work); m.used > m.next && !m.limited {
		m.review(work)
	}
}

// Need stops the command unless its allowance has room for work that it will Spend.
func (m *Meter) Need(work int64) {
	if !m.lifted && !m.Admit(work) {
		m.stop(OverAllowance)
	}
}

// Hold stops a command that is about to take more memory than it may.
func (m *Meter) Hold(bytes int64) {
	if m.bounded && bytes > m.memory-m.kept {
		m.stop(OverMemory)
	}
}

// Keep is Hold for memory that outlasts the command, and is not counted as data.
func (m *Meter) Keep(bytes int64) {
	m.Hold(bytes)
	m.kept += bytes
}

func (m *Meter) review(work int) {
	switch {
	case m.lifted:
	case m.limited:
		m.used -= int64(work)
		m.stop(OverAllowance)
	case m.goOn == nil:
		m.next = math.MaxInt64
	case m.goOn():
		m.next = m.used + slice
	default:
		m.stop(ByWatcher)
	}
}

func (m *Meter) stop(cause Cause) {
	m.stopped = cause
	panic(cause)
}

// Catch takes what recover returned. It reports whether that is a stop, and
// passes on any other panic.
func Catch(thrown any) bool {
	if _, stop := thrown.(Cause); thrown != nil && !stop {
		panic(thrown)
	}
	return thrown != nil
}
