package fsm

import (
	"math/rand/v2"

	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
	"hashkeep/internal/command"
)

// maxReusedArgs bounds the argument list that an idle executor keeps.
const maxReusedArgs = 256

// executor runs requests under the Store's lock. Apply has one, and each
// Read borrows another.
type executor struct {
	replier
	store    *Store
	state    *state
	writable bool

	now    int64 // the time that deadlines are held against
	strict bool
	early  bool // a deadline has passed by now, but not by the log's clock
	random rand.PCG

	origin, client uint64
	hits, misses   uint64
	effort

	op      batch.Op
	maxArgs int // how much of op.Args has been used
	spec    *command.Spec
	db      *database
	dbIndex byte
	hash    hash
	digits  [20]byte
	touched uint64 // keeps the compiler from dropping warm's loads
}

func newExecutor(s *Store, writable bool) *executor {
	x := &executor{store: s, state: &s.state, writable: writable}
	x.hash.x = x
	return x
}

func (x *executor) mustRetry() bool { return x.strict && x.early }

// finish reports the counters, and lets go of the request and the data.
func (x *executor) finish() {
	if x.hits > 0 {
		x.store.hits.Add(x.hits)
	}
	if x.misses > 0 {
		x.store.misses.Add(x.misses)
	}
	clear(x.op.Args[:x.maxArgs])
	if x.maxArgs > maxReusedArgs {
		x.op.Args = nil
	}
	x.hits, x.misses, x.maxArgs, x.out, x.hash.key = 0, 0, 0, nil, key{}
}

func (x *executor) selectDB(index byte) { x.db, x.dbIndex = &x.state.dbs[index], index }

// next reads an op into x.op.
func (x *executor) next(r *codec.Reader) bool {
	x.op.Decode(r)
	x.maxArgs = max(x.maxArgs, len(x.op.Args))
	x.resp3 = x.op.RESP3
	x.selectDB(x.op.DB)
	return r.Err() == nil
}

// run appends the replies to dst. Malformed ops end the request with an error.
func (x *executor) run(dst []byte, req batch.Request) []byte {
	x.start(dst, req.MaxReply)
	if len(req.Ops) > batch.MaxBytes {
		x.fail(errMalformed)
		return x.out
	}
	aborted := false
	r := codec.NewReader(req.Ops)
	for warmUntil := r.Len(); r.Len() > 0 && !x.mustRetry(); {
		if r.Len() <= warmUntil {
			warmUntil = x.warm(r)
		}
		if !x.next(&r) {
			break
		}
		switch x.op.Kind {
		case batch.Command:
			x.command(true)
		case batch.Watch:
			x.watch(x.op.Args[0])
		case batch.Guard:
			aborted = aborted || !x.unchanged(x.op.Args[0], x.op.N)
		case batch.Exec:
			x.transaction(&r, aborted)
			aborted = false
		case batch.Note:
			x.note(string(x.op.Args[0]), string(x.op.Args[1]))
		}
	}
	if r.Err() != nil {
		x.fail(errMalformed)
	}
	x.spent += len(x.out) - len(dst)
	return x.out
}

func (x *executor) outOfMemory() bool {
	return x.store.maxMemory > 0 && uint64(x.state.dbs.bytes()) > x.store.maxMemory
}

// command runs x.op and gives exactly one reply.
func (x *executor) command(checkMemory bool) {
	args := x.op.Args
	x.out = chunked.Spare(x.out)
	c, problem := resolve(args, x.state.level)
	switch {
	case c == nil:
		x.fail(problem)
	case c.Flags&command.Write != 0 && !x.writable:
		x.fail(errNotWritable)
	case c.Flags&command.DenyOOM != 0 && checkMemory && x.outOfMemory():
		x.fail(errOOM)
	default:
		x.spec = &c.Spec
		start := len(x.out)
		c.run(x, args)
		if x.refusal != "" {
			x.retract(start)
		} else if c.Flags&command.Write != 0 && x.out[start] != '-' {
			x.store.writes++
		}
	}
}

// transaction runs the commands that follow an Exec: all of them or none.
func (x *executor) transaction(r *codec.Reader, aborted bool) {
	count, resp3, commands := x.op.N, x.resp3, *r
	grows := false
	for range count {
		if !x.next(r) || x.op.Kind != batch.Command {
			r.Fail()
			return
		}
		c := lookup(x.op.Args[0], x.state.level)
		grows = grows || c != nil && c.Flags&command.DenyOOM != 0
	}
	x.resp3 = resp3
	switch {
	case grows && x.outOfMemory():
		x.fail("EXECABORT Transaction discarded because of: " + errOOM)
	case aborted:
		x.nullArray()
	default:
		x.array(int(count))
		for range count {
			x.next(&commands)
			x.command(false)
		}
	}
}

func (x *executor) note(name, text string) {
	switch {
	case !x.writable:
		x.fail(errNotWritable)
		return
	case text == "":
		delete(x.state.notes, name)
	case x.state.notes == nil:
		x.state.notes = map[string]string{name: text}
	default:
		x.state.notes[name] = text
	}
	x.ok()
}
