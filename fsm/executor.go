package fsm

import (
	"hashkeep/fsm/internal/commands"
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/script"
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
	"hashkeep/internal/command"
)

const (
	// maxReusedArgs bounds the argument list that an idle executor keeps.
	maxReusedArgs = 256

	errMalformed = "ERR malformed request"
)

// executor runs the ops of requests on a state, which its caller has locked or
// has to itself. Apply has one, and each Read borrows another.
type executor struct {
	commands.Context
	state   *state
	strict  bool           // see Store.Read
	scripts *script.Runner // set in a rehearsal, whose commands it runs

	op      batch.Op
	maxArgs int // how much of op.Args has been used
	rest    int // the bytes at the end of the last request that did not run, since the Meter stopped it

	forecast commands.Forecast
}

// begin prepares for one entry or read. now is in Unix milliseconds, or 0 for the log's clock.
func (x *executor) begin(st *state, now int64) {
	x.state, x.Level, x.Notes = st, st.level, st.notes
	x.Begin(st.keys, now)
	x.Renew()
}

// end lets go of the request and the data.
func (x *executor) end() {
	clear(x.op.Args[:x.maxArgs])
	if x.maxArgs > maxReusedArgs {
		x.op.Args = nil
	}
	x.maxArgs, x.Author = 0, batch.Author{}
	x.End()
}

func (x *executor) mustRetry() bool { return x.strict && x.Early() }

// next reads an op into x.op.
func (x *executor) next(r *codec.Reader) bool {
	x.op.Decode(r)
	x.maxArgs = max(x.maxArgs, len(x.op.Args))
	x.RESP3 = x.op.RESP3
	x.Select(x.op.DB)
	if x.op.Kind == batch.Signature && x.Level < batch.AuthorLevel {
		r.Fail()
	}
	return r.Err() == nil
}

// run appends the replies to dst. Malformed ops end the request with an error.
// A stop by the Meter ends it before the step that was running: a command, or a
// transaction with its guards.
func (x *executor) run(dst []byte, req batch.Request) []byte {
	x.Start(dst, req.MaxReply)
	aborted, step, mark, counted := false, len(req.Ops), x.Mark(), x.Counters
	x.rest = 0
	r := codec.NewReader(req.Ops)
	if len(req.Ops) > batch.MaxBytes {
		r.Fail()
	}
	for fetchedUntil := r.Len(); r.Len() > 0 && !x.mustRetry(); {
		if r.Len() <= fetchedUntil {
			fetchedUntil = x.prefetch(r)
		}
		if !x.next(&r) {
			break
		}
		switch x.op.Kind {
		case batch.Command:
			x.grant(step - r.Len())
			x.command(true)
		case batch.Watch:
			x.Integer(int64(x.Watch(x.op.Args[0], x.strict)))
		case batch.Guard:
			aborted = aborted || !x.Unchanged(x.op.Args[0], x.op.N)
			continue
		case batch.Signature:
			x.Author = batch.Author{User: x.op.Args[0], Addr: x.op.Args[1]}
			continue
		case batch.Exec:
			x.transaction(&r, aborted)
			aborted = false
		case batch.Note:
			x.note(string(x.op.Args[0]), string(x.op.Args[1]))
		}
		if x.Meter.Stopped() != 0 {
			x.Unseal(mark)
			x.rest, x.Hits, x.Misses = step, counted.Hits, counted.Misses
			break
		}
		x.Seal()
		step, mark, counted = r.Len(), x.Mark(), x.Counters
	}
	if r.Err() != nil {
		x.Fail(errMalformed)
		x.Seal()
	}
	return x.Finish()
}

// command runs x.op.
func (x *executor) command(checkMemory bool) {
	if x.scripts != nil {
		x.scripts.Run(x.op.Args, checkMemory)
	} else {
		x.Run(x.op.Args, checkMemory)
	}
}

// prefetch brings the keys of the next few ops into the CPU's cache, and
// returns the length of r behind them.
func (x *executor) prefetch(r codec.Reader) int {
	var p keyspace.Prefetch
	group, n := r, 0
	for ; n < keyspace.MaxPrefetch && r.Len() > 0 && x.next(&r); n++ {
		if !x.Cold() {
			return 0
		}
		// A command's first argument is nearly always its key.
		if len(x.op.Args) > 1 {
			x.Prefetch(&p, x.op.Args[1])
		}
	}
	if p.Run(); n > 1 && x.HasIndexes() {
		for ; n > 0 && x.next(&group); n-- {
			x.Anticipate(x.op.Args)
		}
		x.PrefetchIndexes()
	}
	return r.Len()
}

// transaction runs the commands that follow an Exec: all of them or none.
func (x *executor) transaction(r *codec.Reader, aborted bool) {
	count, resp3, queued := x.op.N, x.RESP3, *r
	grows, bySize := false, true
	for range count {
		if !x.next(r) || x.op.Kind != batch.Command {
			r.Fail()
			return
		}
		c := commands.Lookup(x.op.Args[0], x.Level)
		if c != nil && c.Level >= level3 { // below that, a subcommand goes by its parent's row
			c, _ = commands.Resolve(x.op.Args, x.Level)
		}
		grows = grows || c != nil && c.Flags&command.DenyOOM != 0
		bySize = bySize && (c == nil || !c.Accepts(len(x.op.Args)) || c.CostOf(x.op.Args) == command.ByRequest)
	}
	if x.grant(queued.Len() - r.Len()); x.KnownCostOnly && (!bySize || x.HasIndexes()) && !aborted && !x.admits(queued, count) {
		return
	}
	x.RESP3 = resp3
	switch {
	case grows && x.OutOfMemory():
		x.Fail("EXECABORT Transaction discarded because of: " + commands.ErrOOM)
	case aborted:
		x.NullArray()
	default:
		x.Array(int(count))
		x.Meter.Enforce(!x.KnownCostOnly)
		for ; count > 0 && x.Meter.Stopped() == 0; count-- {
			x.Seal()
			x.next(&queued)
			x.command(false)
		}
		x.Meter.Enforce(true)
	}
}

func (x *executor) note(name, text string) {
	switch {
	case !x.Writable || x.scripts != nil:
		x.Fail(commands.ErrNotWritable)
		return
	case text == "":
		delete(x.state.notes, name)
	default:
		x.state.notes[name] = text
	}
	x.chooseEvents()
	x.OK()
}
