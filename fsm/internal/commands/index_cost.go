package commands

import (
	"slices"

	"hashkeep/fsm/internal/index"
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/acl"
	"hashkeep/internal/command"
)

const (
	// indexWorkPerByte is what a write may cost the indexes for each of its bytes, whatever is left of the allowance.
	indexWorkPerByte = 128
	// While an entry has ampleWork left, a write to one key runs unforeseen if at most
	// fewIndexes are for it. The limits of a hash bound what it can overdraw.
	ampleWork  = 1 << 20
	fewIndexes = 4
)

// HasIndexes reports whether any database has one.
func (x *Context) HasIndexes() bool { return len(x.Indexes().All()) > 0 }

// needIndexWork stops a write that may cost the indexes more than its entry allows.
func (x *Context) needIndexWork(c *definition, args [][]byte) {
	if c.LastKey == 1 && c.CountAt == 0 && x.Meter.Left() >= ampleWork && x.Indexes().Covering(args[1]) <= fewIndexes {
		return
	}
	var room [4][]byte
	x.Meter.Need(x.indexWork(new(index.Load), c, c.AppendKeys(room[:0], args), args))
}

// indexWork bounds what a write costs the indexes, beyond what its own size pays for.
func (x *Context) indexWork(load *index.Load, c *definition, keys, args [][]byte) (work int64) {
	var written [][]byte
	if c.Group == "hash" {
		written = args
	}
	for _, arg := range args {
		work -= indexWorkPerByte * int64(len(arg))
	}
	for i := 0; i < len(keys) && work < unforeseeable; i++ {
		// RENAME, COPY and MOVE bring a hash from where no index may have seen it.
		if c.Group == "generic" && c.Flags&command.Wakes != 0 && x.Indexes().Covering(keys[i]) > 0 {
			*load = index.Heaviest()
		}
		work += x.IndexWork(load, keys[i], written)
	}
	return max(work, 0)
}

// mayMove answers -OOM if v would grow an index by moving to a name in the selected
// database. As for COPY, that holds inside a transaction too.
func (x *Context) mayMove(v *keyspace.Value, fromDB byte, from, to []byte) bool {
	if v.Kind() == keyspace.KindHash && x.Indexes().Gains(fromDB, from, x.Selected(), to) && x.OutOfMemory() {
		x.Fail(ErrOOM)
		return false
	}
	return true
}

// Anticipate notes a command that is about to run, for PrefetchIndexes.
func (x *Context) Anticipate(args [][]byte) {
	switch {
	case len(args) < 3:
	case isWord(args[0], "hset") || isWord(args[0], "hmset"):
		x.AnticipateWrite(args[1], args[2:])
	case isWord(args[0], "ft.search"):
		name, _ := acl.CutScope(args[1])
		req := index.Request{Query: args[2]}
		if at := slices.IndexFunc(args[:len(args)-1], func(arg []byte) bool { return isWord(arg, "params") }); at >= 0 {
			req.Params = args[at+2:]
		}
		if ix := x.Indexes().Find(x.Selected(), name); ix != nil {
			x.AnticipateSearch(ix, &req)
		}
	}
}
