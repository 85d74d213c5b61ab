package commands

import (
	"math"

	"hashkeep/fsm/internal/keyspace"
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
	count, ok := x.intArg(args[2])
	withValues := len(args) == 4 && isWord(args[3], "withvalues")
	switch {
	case !ok:
	case count == math.MinInt64:
		x.Fail("ERR value is out of range, value must between -9223372036854775807 and 9223372036854775807")
	case len(args) > 3 && !withValues:
		x.Fail(errSyntax)
	case withValues && max(count, -count) > math.MaxInt64/2:
		x.Fail("ERR value is out of range")
	default:
		if h := x.readHash(args[1]); h != nil {
			x.replySample(h, count, withValues)
		}
	}
}

// replySample answers count different fields, or -count with repeats.
func (x *Context) replySample(h *keyspace.Hash, count int64, withValues bool) {
	size := h.Len()
	n := int(min(count, int64(size)))
	if count < 0 {
		n = int(min(-count, reply.MaxBytes/int64(reply.BulkOverhead)+1))
	}
	if size == 0 || n == 0 {
		x.Array(0)
		return
	}
	if !x.Fits(n * reply.BulkOverhead) {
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
