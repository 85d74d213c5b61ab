package script

import (
	"bytes"
	"fmt"
	"time"

	"hashkeep/fsm/internal/commands"
	"hashkeep/fsm/internal/meter"
	"hashkeep/internal/batch"
)

// A step is a command or a transaction, and this is its budget:
//
//   - Each script has the timeout, and so has a step without scripts.
//   - Its writes have half of it, since every replica must then repeat them.
//   - With scripts, all of it and that repeat have one and a half.
//   - What it stores, what it logs and what it answers each have the memory.
//   - With scripts, those three together have no more than the node has to spare.
type step struct {
	start   savepoint
	out     int // where its reply begins
	tracked bool
	problem string // why it is to be undone

	began      time.Time
	count      int // of its commands so far
	hasScripts bool
	wrote      time.Duration // in the writes that have ended
	writing    time.Time     // when the running write began, or zero
	stored     int64         // by which the data has grown, with the copies that the fork needed
}

const (
	// maxLoggedStep bounds the effects and the reply of a step together, below
	// level 3. It leaves room in an entry for what came before.
	maxLoggedStep = batch.MaxBytes - 2<<20
	stagingLevel  = 3

	// commandsPerCheck is how often the clock is read among commands too small to ask for it.
	commandsPerCheck = 256

	// The names of the flags, as Runner.Stopped gets them.
	timeFlag   = "script-timeout"
	memoryFlag = "script-memory"

	notApplied = "; nothing was applied"
)

// StepBytes bounds the effects and the reply of a step together.
func (r *Runner) StepBytes() int {
	if r.outer.Level < stagingLevel {
		return maxLoggedStep
	}
	return max(2*r.memory, maxLoggedStep)
}

// room returns the bytes that the step may still add.
func (r *Runner) room() int {
	return r.StepBytes() - (len(r.effects) - r.step.start.effects) - (r.outer.Mark() - r.step.out)
}

// logBytes bounds a step's effects, which the leader holds twice while it logs them.
func (r *Runner) logBytes() int { return max(r.memory, maxLoggedStep) }

// logRoom is room for effects.
func (r *Runner) logRoom() int {
	return min(r.room(), r.logBytes()-(len(r.effects)-r.step.start.effects))
}

// spareLeft returns what the step has yet to take of the node's spare memory.
func (r *Runner) spareLeft() int {
	return r.spare - int(r.step.stored) - (len(r.effects) - r.step.start.effects) - (r.outer.Mark() - r.step.out)
}

func (r *Runner) errTooLarge() string {
	if r.outer.Level < stagingLevel {
		return fmt.Sprintf("ERR the writes and the reply of a script or its transaction take more than the %d MiB that a log "+
			"entry holds, whatever --script-memory is, until the cluster is at level 3"+notApplied, maxLoggedStep>>20)
	}
	return r.errMemory()
}

func (r *Runner) errMemory() string {
	return fmt.Sprintf("ERR this command or transaction needs more memory than --script-memory (%d bytes)"+notApplied, r.memory)
}

// deadline is when the step's scripts must have ended.
func (r *Runner) deadline() time.Time {
	return r.step.began.Add(r.timeout + r.timeout/2 - r.step.wrote)
}

// slowWrites reports whether the step's writes have had their time.
func (r *Runner) slowWrites(now time.Time) bool {
	wrote := r.step.wrote
	if !r.step.writing.IsZero() {
		wrote += now.Sub(r.step.writing)
	}
	return wrote > r.timeout/2
}

// goOn watches the step's own commands.
func (r *Runner) goOn() bool {
	now, s := time.Now(), &r.step
	switch {
	case r.closed.Load():
		s.problem = "ERR the node no longer leads" + notApplied
	case r.outer.Mark()-s.out > r.memory:
		s.problem = r.errMemory()
	case r.slowWrites(now):
		s.problem = fmt.Sprintf("ERR the writes of this command or transaction ran for longer than half of --script-timeout (%v)"+notApplied, r.timeout)
	case !s.hasScripts && now.Sub(s.began) > r.timeout, now.Sub(s.began) > r.timeout+r.timeout/2+grace:
		s.problem = fmt.Sprintf("ERR this command or transaction ran for longer than --script-timeout (%v)"+notApplied, r.timeout)
	}
	return s.problem == ""
}

// grace lets a transaction's other commands end after its scripts have had all their time.
const grace = 100 * time.Millisecond

// metered runs a command on x within what is left of the step's memory, and
// returns why it was stopped, if it was.
func (r *Runner) metered(x *commands.Context, args [][]byte, checkMemory bool) meter.Cause {
	before := x.Bytes()
	x.Meter.LimitMemory(int64(r.memory) - r.step.stored)
	x.Run(args, checkMemory)
	// What was there before the step is not freed until it ends.
	r.step.stored = max(r.step.stored+x.Bytes()-before, 0) + x.Meter.Kept()
	return x.Meter.Stopped()
}

// report tells of a request that ended in this error, if that names a budget.
func (r *Runner) report(problem []byte) {
	for _, flag := range [...]string{timeFlag, memoryFlag} {
		if r.Stopped != nil && bytes.Contains(problem, []byte("--"+flag)) {
			r.Stopped(flag)
		}
	}
}
