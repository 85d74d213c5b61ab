package commands

import (
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/reply"
	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/command"
)

// Context is all that a command sees: the keys, and a place for its reply.
type Context struct {
	reply.Writer
	keyspace.Access

	Level     uint64 // a command or an option of a higher one is unknown
	MaxMemory uint64 // 0 for no limit
	Writable  bool
	// KnownCostOnly has the Meter stop, before it begins, a command whose row does not bound its cost.
	KnownCostOnly bool
	Writes        uint64 // counts the write commands that succeeded
	// Audience counts a channel's subscribers. Only a rehearsal has it, since only its replies are logged.
	Audience func(channel []byte, shard bool) int

	Author batch.Author // of the running batch
	// Swept, unless nil, hears of each flush, swap and restore.
	Swept func(command string)
	// Trace, unless nil, is called before each write command, and its result afterwards, unless that is nil.
	Trace func(db byte, args [][]byte) (after func())

	stock
	spec   *command.Spec // of the running command
	digits [20]byte
}

// OutOfMemory reports whether the data is over MaxMemory.
func (x *Context) OutOfMemory() bool { return x.MaxMemory > 0 && uint64(x.Bytes()) > x.MaxMemory }

// Run runs one command in the selected database, and gives exactly one reply.
// Without checkMemory, the caller has already decided that the data may grow.
//
// A command that the Meter stops gives no reply. If that was for an allowance,
// it has changed nothing.
func (x *Context) Run(args [][]byte, checkMemory bool) {
	start := x.BeginReply()
	defer func() {
		if thrown := recover(); thrown != nil && meter.Catch(thrown) {
			x.Refuse("")
			x.Rewind(start)
		}
	}()
	c, problem := resolve(args, x.Level)
	switch {
	case c == nil:
		x.Fail(problem)
	case c.Flags&command.Write != 0 && !x.Writable:
		x.Fail(ErrNotWritable)
	case c.Flags&command.DenyOOM != 0 && checkMemory && x.OutOfMemory():
		x.Fail(ErrOOM)
	case x.KnownCostOnly && c.loggedCost(args) == command.Unbounded:
		x.Meter.Need(unforeseeable)
	default:
		if x.KnownCostOnly && c.Flags&command.Write != 0 && x.HasIndexes() {
			x.needIndexWork(c, args)
		}
		if x.spec = &c.Spec; x.Trace != nil && c.Flags&command.Write != 0 {
			if after := x.Trace(x.Selected(), args); after != nil {
				defer after()
			}
		}
		if c.run(x, args); x.EndReply(start) && c.Flags&command.Write != 0 {
			x.Writes++
		}
	}
}

func (x *Context) swept(command string) {
	if x.Swept != nil {
		x.Swept(command)
	}
}

// Bulk answers a string, which counts as work, and reports whether the reply is still within the limit.
func (x *Context) Bulk(b []byte) bool {
	x.chargeBulk(len(b))
	return x.Writer.Bulk(b)
}

// bulkRange is Bulk for a range of a stored string.
func (x *Context) bulkRange(v *keyspace.Value, from, to int) bool {
	x.chargeBulk(to - from)
	return x.Fits(to-from+reply.BulkOverhead) && x.Writer.Bulk(v.TextRange(from, to))
}

func (x *Context) chargeBulk(size int) {
	if size <= x.Room() {
		x.Meter.Hold(int64(size))
		if x.Meter.Charge(meter.Visit + size); x.Writable { // a long read has measured its reply
			x.Buf = chunked.Double(x.Buf, size)
		}
	}
}

// BulkOrNull is Bulk, or Null for a string that does not exist.
func (x *Context) BulkOrNull(b []byte, exists bool) bool {
	if exists {
		return x.Bulk(b)
	}
	return x.Writer.BulkOrNull(nil, false)
}

// is reports whether v is of kind k or missing, and answers WRONGTYPE if not.
func (x *Context) is(v *keyspace.Value, k keyspace.Kind) bool {
	if v.Kind() != k && v.Kind() != keyspace.KindNone {
		x.Fail(errWrongType)
		return false
	}
	return true
}
