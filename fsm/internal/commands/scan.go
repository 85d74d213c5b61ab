package commands

import (
	"bytes"
	"math"
	"strconv"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
	"hashkeep/internal/glob"
)

// A cursor is a position, which depends on nothing but a name. So a scan goes
// on at any node, and meets each name that is there throughout exactly once.

type scanOptions struct {
	count    int64
	pattern  []byte
	kind     []byte
	filtered bool // pattern is given
	typed    bool // kind is given
	noValues bool
}

// matches reports whether name passes the pattern.
func (x *Context) matches(o *scanOptions, name []byte) bool {
	if x.Meter.Charge(meter.Visit); !o.filtered {
		return true
	}
	x.beginMatch(name)
	return glob.MatchCounting(o.pattern, name, func(steps int) bool {
		x.Meter.Charge(steps * matchStep)
		return x.mayMatch(steps)
	})
}

// matchStep is the work of one step of a pattern.
const matchStep = 4

// cursor reads a number the way that C's strtoul does, as Redis's are read.
func (x *Context) cursor(arg []byte) (uint64, bool) {
	if arg, _, _ = bytes.Cut(arg, []byte{0}); len(arg) == 0 {
		return 0, true
	}
	digits, negative := cutSign(arg)
	n, err := strconv.ParseUint(string(digits), 10, 64)
	if err != nil {
		x.Fail("ERR invalid cursor")
	}
	if negative {
		n = -n
	}
	return n, err == nil
}

// scanOptions reads the options of a scan within one kind of value, or of keys for KindNone.
func (x *Context) scanOptions(args [][]byte, within keyspace.Kind) (o scanOptions, ok bool) {
	o.count = 10
	for len(args) > 0 {
		switch {
		case isWord(args[0], "novalues") && within == keyspace.KindHash:
			o.noValues, args = true, args[1:]
			continue
		case isWord(args[0], "novalues"):
			x.Fail("ERR NOVALUES option can only be used in HSCAN")
			return o, false
		case len(args) > 1 && isWord(args[0], "count"):
			if o.count, ok = x.intArg(args[1]); !ok {
				return o, false
			}
			if o.count < 1 {
				x.Fail(errSyntax)
				return o, false
			}
		case len(args) > 1 && isWord(args[0], "match"):
			o.pattern, o.filtered = args[1], true
		case len(args) > 1 && isWord(args[0], "type") && within == keyspace.KindNone:
			o.kind, o.typed = args[1], true
		default:
			x.Fail(errSyntax)
			return o, false
		}
		args = args[2:]
	}
	return o, true
}

// endPage makes a scan's reply of the count elements written from start on.
func (x *Context) endPage(start, count int, next uint64) {
	x.Prepend(start, func() {
		x.Array(2)
		x.Cursor(next)
		x.Array(count)
	})
}

// listKeys writes the matching keys of one page, without a header.
func (x *Context) listKeys(cursor uint64, o *scanOptions) (count int, next uint64) {
	if !x.mayVisit(o.count, x.StoredKeys()) {
		return 0, 0
	}
	next = x.Page(cursor, o.count, func(k keyspace.Listed) bool {
		if !x.matches(o, k.Name()) || o.typed && !isWord(o.kind, k.Kind().String()) || !x.Alive(k) {
			return !x.Refused()
		}
		count++
		return x.Bulk(k.Name())
	})
	return count, next
}

func keys(x *Context, args [][]byte) {
	start := x.Mark()
	count, _ := x.listKeys(0, &scanOptions{count: math.MaxInt64, pattern: args[1], filtered: true})
	x.Prepend(start, func() { x.Array(count) })
}

func scan(x *Context, args [][]byte) {
	cursor, ok := x.cursor(args[1])
	if !ok {
		return
	}
	if o, ok := x.scanOptions(args[2:], keyspace.KindNone); ok {
		start := x.Mark()
		count, next := x.listKeys(cursor, &o)
		x.endPage(start, count, next)
	}
}

func hscan(x *Context, args [][]byte) {
	cursor, ok := x.cursor(args[2])
	if !ok {
		return
	}
	h := x.readHash(args[1])
	if h == nil {
		return
	}
	var o scanOptions
	if h.Exists() { // Redis does not look at the options otherwise.
		if o, ok = x.scanOptions(args[3:], keyspace.KindHash); !ok {
			return
		}
	}
	start, count, next := x.Mark(), 0, uint64(0)
	list := func(f keyspace.Field) bool {
		if !x.matches(&o, f.Name) {
			return !x.Refused()
		}
		if count++; o.noValues {
			return x.Bulk(f.Name)
		}
		count++
		return x.Bulk(f.Name) && x.Bulk(f.Value)
	}
	if h.Small() {
		h.Each(list)
	} else if x.mayVisit(o.count, h.StoredFields()) {
		next = h.Page(cursor, o.count, list)
	}
	x.endPage(start, count, next)
}
