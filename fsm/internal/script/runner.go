package script

import (
	"cmp"
	"log/slog"
	"math"
	"sync/atomic"
	"time"

	"hashkeep/fsm/internal/commands"
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
	"hashkeep/internal/acl"
	"hashkeep/internal/audience"
	"hashkeep/internal/chunked"
	"hashkeep/internal/command"
	"hashkeep/internal/lua"
)

// keptBytes bounds each buffer that an idle Runner keeps.
const keptBytes = 1 << 20

// Runner runs requests that have scripts or fit no allowance, and collects their effects. Between
// Begin and End come steps, each of which is a command or a transaction. Only
// Kill and Close may be called from other goroutines.
type Runner struct {
	// Stopped, if not nil, hears the name of the flag whose budget has stopped a request.
	Stopped func(flag string)
	// Subscribers, if not nil, returns those of the whole cluster, or false if some are not known yet.
	Subscribers func() (audience.View, bool)
	// Clock is what TIME tells. The caller has it choose each fork's time.
	Clock Clock

	timeout time.Duration
	memory  int
	spare   int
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
	watch func() bool // goOn, made once
	host  host
	reply []byte
}

// The states of a Runner.
const (
	idle int32 = iota
	running
	killed
)

type savepoint struct{ effects, changes int }

// NewRunner takes a script's budget, in which 0 stands for the default.
func NewRunner(timeout time.Duration, memory int, log *slog.Logger) *Runner {
	r := &Runner{timeout: cmp.Or(timeout, lua.DefaultTime), memory: cmp.Or(memory, lua.DefaultMemory), spare: math.MaxInt, log: log}
	r.host.Runner, r.watch = r, r.goOn
	return r
}

// SetMemory changes that part of the budget, outside Begin and End.
func (r *Runner) SetMemory(bytes int) { r.memory = bytes }

// SetSpare bounds what the scripts of a step store, log and answer together, outside Begin and End.
func (r *Runner) SetSpare(bytes int) { r.spare = bytes }

// Work returns what the Meters have counted of all commands so far.
func (r *Runner) Work() int64 { return r.outer.Meter.Used() + r.inner.Meter.Used() }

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
	r.inner.Audience = nil
	if r.base = nil; cap(r.effects) > keptBytes {
		r.effects = nil
	}
}

// BeginStep starts a step whose reply will begin at out. If tracked, the reads
// of its scripts are effects.
func (r *Runner) BeginStep(now time.Time, out int, tracked bool) {
	r.step = step{start: r.save(), out: out, tracked: tracked, began: now}
	r.outer.Meter.Watch(r.watch)
}

// EndStep returns "", or the error that replaces the reply of a step that has been undone.
func (r *Runner) EndStep() (problem string) {
	if r.outer.Meter.Free(); r.step.problem != "" {
		r.undo(r.step.start)
		r.report([]byte(r.step.problem))
	}
	return r.step.problem
}

// Run is commands.Context.Run, for a command of the step.
func (r *Runner) Run(args [][]byte, checkMemory bool) {
	x, s := r.outer, &r.step
	if s.count++; s.problem != "" || s.count%commandsPerCheck == 0 && !r.goOn() {
		return
	}
	switch spec, _ := commands.Resolve(args, x.Level); {
	case spec != nil && spec.Flags&command.Admin != 0: // a restore changes the state even when it fails
		x.Fail("ERR '" + spec.Name + "' cannot share a pipeline with scripts")
	case spec == nil || spec.Flags&command.Script == 0:
		stored := s.stored
		if r.record(x, spec, args, checkMemory) == meter.OverMemory {
			s.problem = r.errMemory()
		} else if spec != nil && spec.CostOf(args) == command.ByRequest { // any entry could store as much
			s.stored = min(s.stored, stored+x.Meter.Kept())
		}
	case time.Now().After(r.deadline()):
		x.Fail(r.errSlowTransaction())
	case spec.Name == "script|load":
		s.hasScripts = true
		r.load(args[2])
	default:
		s.hasScripts = true
		r.eval(spec, args)
	}
	if s.problem == "" && r.logRoom() < 0 {
		s.problem = r.errTooLarge()
	}
}

// record runs a command on x, and makes it an effect if it has written. It
// returns why the command was stopped, if it was.
func (r *Runner) record(x *commands.Context, spec *command.Spec, args [][]byte, checkMemory bool) meter.Cause {
	if spec == nil || spec.Flags&command.Write == 0 {
		return r.metered(x, args, checkMemory)
	}
	writes, db, s := x.Writes, x.Selected(), &r.step
	defer x.Select(db) // a command such as COPY leaves another selected
	if by := r.outer.Author; spec.Flags&command.AllKeys != 0 && by.Addr != nil {
		r.effects = appendEffect(r.effects, effectAuthor, db, [][]byte{by.User, by.Addr})
	}
	x.Seed(r.seed+uint64(len(r.effects)), 0)
	s.writing = time.Now()
	stopped := r.metered(x, args, checkMemory)
	if s.wrote, s.writing = s.wrote+time.Since(s.writing), (time.Time{}); stopped != 0 {
		r.changes++ // it may be half done
	} else if x.Writes > writes {
		r.change(effectWrite, db, args)
	}
	return stopped
}

func (r *Runner) change(tag, db byte, args [][]byte) {
	most := r.step.start.effects + r.logBytes()
	r.effects = appendEffect(chunked.DoubleWithin(r.effects, sizeOf(args), most), tag, db, args)
	r.changes++
}

// sizeOf is about what args take as an effect.
func sizeOf(args [][]byte) (size int) {
	for _, arg := range args {
		size += 2 + len(arg)
	}
	return size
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
	r.inner.Meter.Free()
	new(Applier).Apply(&r.inner, r.effects, r.seed)
}
