package fsm

import (
	"log/slog"
	"maps"
	"time"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/commands"
	"hashkeep/fsm/internal/script"
	"hashkeep/internal/audience"
	"hashkeep/internal/batch"
	"hashkeep/internal/command"
)

// A rehearsal starts no further step once it has taken this long, or has this
// much for the log. So other writes wait for one slow step at most.
const (
	rehearsalTime  = 20 * time.Millisecond
	rehearsalBytes = 512 << 10
	playedOverhead = 80
	// largeStep is the size from which a step is left for a request of its own.
	largeStep = 64 << 10
	// maxIdleReply bounds the logged reply of a batch that has changed nothing.
	maxIdleReply = 64 << 10
)

// Rehearser is how a leader runs the batches that have scripts or fit no allowance:
// on a private fork, while the Store goes on. An entry then carries what came of them. Only
// Kill and Close may be called from other goroutines.
type Rehearser struct {
	store  *Store
	runner *script.Runner
	x      executor
	cutter batch.Op
	slice  time.Duration
	// succeeded says that the scripts' clock has passed the last leader's.
	succeeded bool

	state   state
	release func()
	began   time.Time
	part    batch.Rehearsed
	ends    []int // of each batch's effects
	bytes   int   // of the part, but for the effects
}

// NewRehearser takes a script's budget, in which 0 stands for the default, and
// the logger of redis.log.
func (s *Store) NewRehearser(timeout time.Duration, memory int, log *slog.Logger) *Rehearser {
	r := &Rehearser{store: s, runner: script.NewRunner(timeout, memory, log), slice: rehearsalTime}
	r.x.Writable, r.x.scripts = true, r.runner
	return r
}

// SetMemory changes the budget's memory, outside Begin and End.
func (r *Rehearser) SetMemory(bytes int) { r.runner.SetMemory(bytes) }

// SetSpare bounds the bytes that the scripts of one command or transaction store, log
// and answer together, outside Begin and End. At first there is no such bound.
func (r *Rehearser) SetSpare(bytes int) { r.runner.SetSpare(bytes) }

// OnStop has stopped called with the name of the flag, without dashes, whenever a budget stops a request.
func (r *Rehearser) OnStop(stopped func(flag string)) { r.runner.Stopped = stopped }

// CountWith has scripts count the subscribers that view returns, from level 3 on.
// It may wait briefly, and reports false if some are not known yet.
func (r *Rehearser) CountWith(view func() (audience.View, bool)) { r.runner.Subscribers = view }

// Kill stops the running script, and reports whether there was one.
func (r *Rehearser) Kill() bool { return r.runner.Kill() }

// Close stops the running script and every later one.
func (r *Rehearser) Close() { r.runner.Close() }

// Begin forks the state. stamp is the time in Unix milliseconds, which stands
// still until End, so it must be taken after the batches have arrived.
func (r *Rehearser) Begin(stamp int64, maxMemory uint64) { r.begin(stamp, 0, maxMemory) }

// BeginAt is Begin for a leader, which also knows the microseconds, and may have had
// a predecessor. Its scripts see a later TIME than any in the log did.
func (r *Rehearser) BeginAt(now time.Time, maxMemory uint64) {
	if !r.succeeded {
		r.succeeded = true
		r.runner.Clock.Pass(r.store.Clock())
	}
	r.begin(now.UnixMilli(), int64(now.Nanosecond()/1000%1000), maxMemory)
}

func (r *Rehearser) begin(stamp, micro int64, maxMemory uint64) {
	s := r.store
	s.mu.Lock()
	r.state = state{index: s.state.index, level: s.state.level, ledger: s.state.ledger.clone(), notes: maps.Clone(s.state.notes)}
	r.state.keys, r.release = s.state.keys.Fork()
	if s.listener != nil {
		r.x.Audience = s.listener.Audience
	}
	s.mu.Unlock()

	logClock := r.state.keys.Clock()
	stamp = r.runner.Clock.Begin(stamp, micro, logClock.Unix())
	r.state.advance(stamp)
	r.x.begin(&r.state, 0)
	r.x.MaxMemory = maxMemory
	r.runner.Begin(&r.x.Context, r.state.keys, script.Seed(r.state.index))
	r.part, r.ends, r.bytes, r.began = batch.Rehearsed{Base: r.state.index, Time: stamp}, r.ends[:0], 0, time.Now()
}

// Size returns about how many bytes the rehearsal adds to its entry.
func (r *Rehearser) Size() int { return r.bytes + len(r.runner.Effects()) }

// Full reports whether further batches should wait for the next entry.
func (r *Rehearser) Full() bool { return len(r.part.Batches) > 0 && r.full(time.Now(), 0) }

func (r *Rehearser) full(now time.Time, moreBytes int) bool {
	return now.Sub(r.began) >= r.slice || r.Size()+moreBytes >= rehearsalBytes || r.runner.Clock.Spent()
}

// Play runs the first step of a batch that HasScripts, and further ones until
// the rehearsal is full. It keeps no reference to b.Ops.
func (r *Rehearser) Play(b batch.Batch) {
	played := batch.Played{Batch: b}
	// The ledger will decide the same on apply, where it has the entry's true index.
	if from, _ := r.state.ledger.admit(&b, r.state.index+1); from != nil {
		before := len(r.runner.Effects())
		played.RESP = r.playSteps(b.Request)
		r.withhold(&played, len(r.runner.Effects()) > before)
		r.state.ledger.remember(from, b.Seq, nil, r.state.level)
	}
	r.part.Batches, r.ends = append(r.part.Batches, played), append(r.ends, len(r.runner.Effects()))
	r.bytes += playedOverhead + len(played.RESP) + len(played.Withheld)
}

// withhold keeps a reply out of the log that would be of no use there: the log
// has replies only to answer a batch that is sent again.
func (r *Rehearser) withhold(p *batch.Played, changed bool) {
	switch {
	case r.state.level < level3:
	case !changed && len(p.RESP) > maxIdleReply:
		p.RESP, p.Withheld = []byte{batch.Unfinished}, p.RESP
	case len(p.RESP) > maxKeptReply:
		p.RESP, p.Withheld = []byte{batch.Lost}, p.RESP
	}
}

// belongsInLog reports whether a step cannot be rehearsed, or is so large that it had better not be.
func (r *Rehearser) belongsInLog(step []byte) bool {
	op := &r.cutter
	if len(step) >= largeStep || op.Kind == batch.Note {
		return true
	}
	if op.Kind != batch.Command || len(op.Args) == 0 {
		return false
	}
	spec := commands.Lookup(op.Args[0], r.state.level)
	return spec != nil && spec.Flags&command.Admin != 0
}

func (r *Rehearser) playSteps(req batch.Request) (out []byte) {
	ops, tracked := req.Scripts()
	r.x.Author = batch.Author{}
	r.runner.Restrict(req.ScriptRules())
	room := r.runner.StepBytes()
	if req.MaxReply != 0 {
		room = int(min(req.MaxReply, uint64(room)))
	}
	for len(ops) > 0 {
		now, mark := time.Now(), len(out)
		if mark > 0 && r.full(now, mark) {
			break
		}
		var step []byte
		if step, ops = r.cutter.CutStep(ops); mark > 0 && r.belongsInLog(step) {
			break
		}
		r.x.Renew()
		r.runner.BeginStep(now, mark, tracked)
		out = r.x.run(out, batch.Request{MaxReply: uint64(max(room-mark, 1)), Ops: step})
		if problem := r.runner.EndStep(); problem != "" {
			out = append(out[:mark:mark], "-"+problem+"\r\n"...)
		}
	}
	return out
}

// End drops the fork, and returns the part for the entry that is to follow the
// forked state. That is valid until the next Begin.
func (r *Rehearser) End() *batch.Rehearsed {
	part, effects, from := r.part, r.runner.Effects(), 0
	for i, end := range r.ends {
		part.Batches[i].Ops, from = effects[from:end], end
	}
	r.runner.End()
	r.x.end()
	r.release()
	r.state, r.part, r.cutter = state{}, batch.Rehearsed{}, batch.Op{}
	return &part
}

// advance moves the log's clock up to a rehearsal's stamp.
func (st *state) advance(stamp int64) {
	if c := st.keys.Clock(); clock.Credible(stamp) {
		c.Advance(stamp)
		st.keys.SetClock(c)
	}
}
