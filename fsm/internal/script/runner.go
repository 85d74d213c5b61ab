package script

import (
	"cmp"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"hashkeep/fsm/internal/commands"
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/acl"
	"hashkeep/internal/batch"
	"hashkeep/internal/command"
	"hashkeep/internal/lua"
)

// MaxStepBytes bounds the effects and the reply of one command or transaction
// together. It leaves room in an entry for what came before.
const MaxStepBytes = batch.MaxBytes - 2<<20

// keptBytes bounds each buffer that an idle Runner keeps.
const keptBytes = 1 << 20

var errStepTooLarge = fmt.Sprintf("ERR the writes and the reply of a script or its transaction take more than the %d MiB "+
	"that a log entry holds, whatever --script-memory is; nothing was applied", MaxStepBytes>>20)

// Runner runs requests that have scripts, and collects their effects. Between
// Begin and End come steps, each of which is a command or a transaction. Only
// Kill and Close may be called from other goroutines.
type Runner struct {
	timeout time.Duration
	memory  int
	log     *slog.Logger

	compiled compiled
	state    atomic.Int32
	stop     atomic.Bool // tells the engine to stop the running script
	closed   atomic.Bool

	base    *keyspace.Keyspace // stays as it is, so that writes can be taken back
	outer   *commands.Context  // for the request's own commands
	inner   commands.Context   // for those that a script calls
	seed    uint64
	effects []byte
	changes int // counts the effects that changed the fork

	rules *acl.Rules // of the request's user
	step  step
	host  host
	reply []byte
}

// The states of a Runner.
const (
	idle int32 = iota
	running
	killed
)

type step struct {
	start    savepoint
	out      int // where its reply begins
	tracked  bool
	tooLarge bool
	deadline time.Time // for all its scripts
}

type savepoint struct{ effects, changes int }

// NewRunner takes a script's budget, in which 0 stands for the default.
func NewRunner(timeout time.Duration, memory int, log *slog.Logger) *Runner {
	r := &Runner{timeout: cmp.Or(timeout, lua.DefaultTime), memory: cmp.Or(memory, lua.DefaultMemory), log: log}
	r.host.Runner = r
	return r
}

// Kill stops the running script, and reports whether there was one.
func (r *Runner) Kill() bool {
	if r.state.CompareAndSwap(running, killed) {
		r.stop.Store(true)
		return true
	}
	return false
}

// Close stops the running script and every later one.
func (r *Runner) Close() {
	r.closed.Store(true)
	r.stop.Store(true)
}

// Begin has x, which is ready but for its keyspace, work on a fork of base.
// Nothing else may use base until End.
func (r *Runner) Begin(x *commands.Context, base *keyspace.Keyspace, seed uint64) {
	r.outer, r.base, r.seed, r.effects = x, base, seed, r.effects[:0]
	r.inner.Level, r.inner.Writable, r.inner.Audience, r.inner.Notes = x.Level, true, x.Audience, x.Notes
	x.Seed(seed, 1)
	r.inner.Seed(seed, 2)
	r.refork()
}

func (r *Runner) refork() {
	fork, _ := r.base.Fork() // base is a fork too, and is dropped whole
	r.outer.Begin(fork, 0)
	r.inner.Begin(fork, 0)
}

// Effects returns all effects so far. They are valid until the next Begin.
func (r *Runner) Effects() []byte { return r.effects }

// End lets go of the data.
func (r *Runner) End() {
	r.inner.End()
	if r.base = nil; cap(r.effects) > keptBytes {
		r.effects = nil
	}
}

// BeginStep starts a step whose reply will begin at out. If tracked, the reads
// of its scripts are effects.
func (r *Runner) BeginStep(now time.Time, out int, tracked bool) {
	// A script that has used all its time leaves some to the rest of its transaction.
	r.step = step{start: r.save(), out: out, tracked: tracked, deadline: now.Add(r.timeout + r.timeout/2)}
}

// EndStep returns "", or the error that replaces the reply of a step that has been undone.
func (r *Runner) EndStep() (problem string) {
	if !r.step.tooLarge {
		return ""
	}
	r.undo(r.step.start)
	return errStepTooLarge
}

// room returns the bytes that the step may still add to the entry.
func (r *Runner) room() int {
	return MaxStepBytes - (len(r.effects) - r.step.start.effects) - (r.outer.Mark() - r.step.out)
}

// Run is commands.Context.Run, for a command of the step.
func (r *Runner) Run(args [][]byte, checkMemory bool) {
	if r.step.tooLarge {
		return
	}
	switch spec, _ := commands.Resolve(args, r.outer.Level); {
	case spec != nil && spec.Flags&command.Admin != 0: // a restore changes the state even when it fails
		r.outer.Fail("ERR '" + spec.Name + "' cannot share a pipeline with scripts")
	case spec == nil || spec.Flags&command.Script == 0:
		r.record(r.outer, spec, args, checkMemory)
	case time.Now().After(r.step.deadline):
		r.outer.Fail(r.errSlowTransaction())
	case spec.Name == "script|load":
		r.load(args[2])
	default:
		r.eval(spec, args)
	}
	r.step.tooLarge = r.room() < 0
}

// record runs a command on x, and makes it an effect if it has written.
func (r *Runner) record(x *commands.Context, spec *command.Spec, args [][]byte, checkMemory bool) {
	if spec == nil || spec.Flags&command.Write == 0 {
		x.Run(args, checkMemory)
		return
	}
	writes, db := x.Writes, x.Selected()
	defer x.Select(db) // a command such as COPY leaves another selected
	x.Seed(r.seed+uint64(len(r.effects)), 0)
	if x.Run(args, checkMemory); x.Writes > writes {
		r.change(effectWrite, db, args)
	}
}

func (r *Runner) change(tag, db byte, args [][]byte) {
	r.effects = appendEffect(r.effects, tag, db, args)
	r.changes++
}

func (r *Runner) save() savepoint { return savepoint{len(r.effects), r.changes} }

// undo drops all effects after a savepoint. It builds the fork again from those
// that remain, which makes a savepoint free, and is seldom needed.
func (r *Runner) undo(to savepoint) {
	if r.effects = r.effects[:to.effects]; r.changes == to.changes {
		return
	}
	r.changes = to.changes
	db := r.outer.Selected()
	r.refork()
	r.outer.Select(db)
	new(Applier).Apply(&r.inner, r.effects, r.seed)
}
