package pipeline

import (
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
	"hashkeep/internal/command"
	"hashkeep/internal/wire"
	"hashkeep/resp/internal/stats"
)

const (
	// A pipeline is cut into batches of about this size.
	batchBytes = 1 << 20
	batchSlots = 64 << 10
	// Larger buffers are not reused.
	keepBytes = 256 << 10
	keepSlots = 4 << 10

	// logged are the flags of the commands that always go through the log.
	logged = command.Write | command.Script
)

// slot is one request of a batch.
type slot struct {
	*Command
	size   int // of its ops, or of its reply if that is local
	queued int // for an EXEC: so many slots follow, whose replies are part of its own

	local, rejected bool // the server has answered it, perhaps without running it
	unbounded       bool // its cost is not known beforehand
	db              byte // after it, if it is local
}

// Batch is commands that the node runs together, and the local replies between them.
type Batch struct {
	Ops       []byte
	Flags     command.Flags // of all the ops
	Tracked   []string      // the keys that they read for the client's cache
	Publishes bool
	Unbounded bool // it has a command whose cost is not known beforehand
	Fresh     bool // it depends on WATCH, so a local read will not do

	tracksScripts bool // the keys that its scripts read go to the cache too
	slots         []slot
}

// Writes reports whether b must go through the log.
func (b *Batch) Writes() bool { return b.Flags&logged != 0 }

// Last returns the latest request's command. b must not be empty.
func (b *Batch) Last() *Command { return b.slots[len(b.slots)-1].Command }

// Any reports whether test holds for a command in Ops.
func (b *Batch) Any(test func(spec *command.Spec, args [][]byte) bool) bool {
	var op batch.Op
	ops := codec.NewReader(b.Ops)
	for _, s := range b.slots {
		if s.local {
			continue
		}
		for op.Decode(&ops); op.Kind == batch.Guard; {
			op.Decode(&ops)
		}
		if op.Kind == batch.Command && test(s.Spec, op.Args) {
			return true
		}
	}
	return false
}

// add appends a data command, but no slot. caching says that the client's cache wants its reads.
func (b *Batch) add(cmd *Command, op batch.Op, caching bool) (unbounded bool) {
	b.Ops, b.Flags, b.Publishes = op.Append(b.Ops), b.Flags|cmd.Flags, b.Publishes || cmd.Rights == command.ToPublish
	unbounded = cmd.CostOf(op.Args) == command.Unbounded
	b.Unbounded = b.Unbounded || unbounded
	if caching && cmd.Flags&command.Script != 0 {
		b.tracksScripts = true
	} else if caching && readsKeys(cmd) {
		b.Tracked = AppendKeys(b.Tracked, cmd.Spec, op.Args)
	}
	return unbounded
}

func readsKeys(cmd *Command) bool {
	return cmd.Flags&(command.ReadOnly|command.Script) == command.ReadOnly && cmd.HasKeys()
}

// AppendKeys appends the keys among a command's arguments.
func AppendKeys(dst []string, spec *command.Spec, args [][]byte) []string {
	var room [4][]byte
	for _, key := range spec.AppendKeys(room[:0], args) {
		dst = append(dst, string(key))
	}
	return dst
}

// mixes reports whether more commands would put tracked reads in a batch with
// writes, which would invalidate what was only just read.
func (b *Batch) mixes(flags command.Flags, tracked bool) bool {
	return flags&logged != 0 && len(b.Tracked) > 0 || tracked && b.Writes()
}

// Buffers hold the open batch, which begins with a command that the node answers.
type Buffers struct {
	Out   *wire.Writer
	Stats *stats.Shard
	Batch Batch

	local   []byte // the replies of the local slots
	scratch []byte
	ends    []batch.End // of the node's last reply
	position
	trial
}

// trial is the state of a Try.
type trial struct{ trying, again, missed bool }

// position is how far the open batch has been answered.
type position struct {
	answered, sent, spliced int // of its slots, its ops and its local replies
	paced                   time.Duration
	// The state at that point, to which a failure returns.
	db      byte
	watched *watchSet
}

// Empty reports whether no batch is open.
func (b *Buffers) Empty() bool { return len(b.Batch.slots) == 0 }

// Full reports whether the open batch must run before another request is taken.
func (b *Buffers) Full() bool {
	return len(b.Batch.Ops)+len(b.local) >= batchBytes || len(b.Batch.slots) >= batchSlots
}

// Trim gives up what a large request or reply left behind. It keeps what is in use.
func (b *Buffers) Trim() {
	for _, buf := range []*[]byte{&b.Out.Buf, &b.scratch, &b.Batch.Ops, &b.local} {
		if len(*buf) == 0 && cap(*buf) > keepBytes {
			*buf = nil
		}
	}
	if b.Empty() && cap(b.Batch.slots) > keepSlots {
		b.Batch.slots, b.ends = nil, nil
	}
}

func (p *Pipeline) open() *Batch {
	if p.Empty() {
		p.db, p.watched = p.DB, p.watches
	}
	return &p.Batch
}

// Joins reports whether a data command of size bytes can share the open batch.
func (p *Pipeline) Joins(cmd *Command, size int, caching bool) bool {
	return size <= batchBytes && !p.Batch.mixes(cmd.Flags, caching && readsKeys(cmd))
}

// Add puts a data command in the open batch. caching says that the client's cache wants its reads.
func (p *Pipeline) Add(cmd *Command, args [][]byte, caching bool) {
	b, from := p.open(), len(p.Batch.Ops)
	unbounded := b.add(cmd, batch.Op{DB: p.DB, RESP3: p.Out.RESP3, Args: args}, caching)
	b.slots = append(b.slots, slot{Command: cmd, size: len(b.Ops) - from, unbounded: unbounded})
}

// Splice moves the reply at Out.Buf[mark:] behind those of the open batch.
func (p *Pipeline) Splice(cmd *Command, mark int) { p.splice(slot{Command: cmd}, mark) }

// Reject answers a command that does not run, behind those of the open batch.
func (p *Pipeline) Reject(cmd *Command, message string) {
	mark := len(p.Out.Buf)
	p.Out.Error(message)
	p.splice(slot{Command: cmd, rejected: true}, mark)
}

func (p *Pipeline) splice(s slot, mark int) {
	reply := p.Out.Buf[mark:]
	if p.Empty() {
		p.countIfError(&s, reply)
		return
	}
	s.local, s.size, s.db = true, len(reply), p.DB
	p.Batch.slots, p.local = append(p.Batch.slots, s), chunked.Append(p.local, reply)
	p.Out.Buf = p.Out.Buf[:mark]
}

// Ran counts a command that ran while no batch was open, and whose reply is at Out.Buf[mark:].
func (p *Pipeline) Ran(cmd *Command, mark int, took time.Duration) {
	p.Stats.Record(cmd.ID, 1, took, took)
	p.Splice(cmd, mark)
}

func (p *Pipeline) reportError(reply []byte) {
	if p.Config.OnError != nil {
		p.Config.OnError(reply[1:])
	}
}

func (p *Pipeline) countIfError(s *slot, reply []byte) {
	if batch.OutcomeOf(reply).IsError() {
		p.reportError(reply)
		if p.Stats.CountError(reply[1:]); s.Command != nil {
			p.Stats.Fail(s.ID, s.rejected)
		}
	}
}
