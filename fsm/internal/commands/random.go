package commands

import (
	"iter"
	"math"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/reply"
)

func randomkey(x *Context, _ [][]byte) {
	if x.Len() == 0 {
		x.Null()
		return
	}
	x.Bulk(x.RandomKey())
}

func hrandfield(x *Context, args [][]byte) {
	if len(args) == 2 {
		if h := x.readHash(args[1]); h != nil && h.Exists() {
			h.Sample(1, h.Len(), false, func(f keyspace.Field) bool { return x.Bulk(f.Name) })
		} else if h != nil {
			x.Null()
		}
		return
	}
	if count, withValues, ok := x.sampleOptions(args[2:], "withvalues"); ok {
		if h := x.readHash(args[1]); h != nil {
			x.replySample(h, count, withValues)
		}
	}
}

// sampleOptions reads a count and the word that may follow it, or answers the error.
func (x *Context) sampleOptions(args [][]byte, word string) (count int64, hasWord, ok bool) {
	count, ok = x.intArg(args[0])
	hasWord = len(args) == 2 && isWord(args[1], word)
	switch {
	case !ok:
	case count == math.MinInt64:
		x.Fail("ERR value is out of range, value must between -9223372036854775807 and 9223372036854775807")
	case len(args) > 1 && !hasWord:
		x.Fail(errSyntax)
	case hasWord && max(count, -count) > math.MaxInt64/2:
		x.Fail("ERR value is out of range")
	default:
		return count, hasWord, true
	}
	return 0, false, false
}

// manyRepeats is the size of a sample for which it pays to ask first whether it can fit.
const manyRepeats = 1 << 16

// sampleSize returns how many out of size items a count asks for. If that is 0,
// or they cannot fit, it gives the reply and returns 0. names visits the items' names.
func (x *Context) sampleSize(count int64, size int, names iter.Seq[[]byte]) int {
	n := int(min(count, int64(size)))
	if count < 0 {
		n = int(min(-count, reply.MaxBytes/int64(reply.BulkOverhead)+1))
	}
	if size == 0 || n == 0 {
		x.Array(0)
		return 0
	}
	if !x.Fits(n * reply.BulkOverhead) {
		return 0
	}
	// An older entry must draw the random numbers that it drew then.
	if n > max(size, manyRepeats) && (!x.Writable || x.Level >= level3) {
		shortest := math.MaxInt32
		for name := range names {
			x.Meter.Charge(meter.Visit)
			shortest = min(shortest, len(name))
		}
		if !x.Fits(n * reply.BulkSize(shortest)) {
			return 0
		}
	}
	return n
}

// replySample answers count different fields, or -count with repeats.
func (x *Context) replySample(h *keyspace.Hash, count int64, withValues bool) {
	size := h.Len()
	n := x.sampleSize(count, size, func(visit func([]byte) bool) {
		h.Each(func(f keyspace.Field) bool { return visit(f.Name) })
	})
	if n == 0 {
		return
	}
	if withValues && !x.RESP3 {
		x.Array(2 * n)
	} else {
		x.Array(n)
	}
	h.Sample(n, size, count > 0, func(f keyspace.Field) bool {
		if withValues && x.RESP3 {
			x.Array(2)
		}
		return x.Bulk(f.Name) && (!withValues || x.Bulk(f.Value))
	})
}
