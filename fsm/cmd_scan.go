package fsm

import (
	"bytes"
	"math"
	"strconv"

	"github.com/tidwall/redcon"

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

// Matching can take len(pattern) × len(name) steps, and in a write batch every
// replica would spend them, again at each replay. So a read or an entry has a
// stock of steps, which each name tops up by more than a sensible pattern needs.
const (
	matchStepsInStock = 1 << 27
	matchStepsPerByte = 64
)

// matches reports whether name passes the pattern. Running out of steps
// refuses the command.
func (x *executor) matches(o *scanOptions, name []byte) bool {
	if !o.filtered {
		return true
	}
	x.matchSteps = max(x.matchSteps, 0) + matchStepsPerByte*(len(name)+1)
	matched := glob.MatchWithin(o.pattern, name, &x.matchSteps)
	if x.matchSteps < 0 {
		x.refusal = errSlowPattern
	}
	return matched
}

// cursor reads a number the way that C's strtoul does, as Redis's are read.
func (x *executor) cursor(arg []byte) (uint64, bool) {
	if arg, _, _ = bytes.Cut(arg, []byte{0}); len(arg) == 0 {
		return 0, true
	}
	digits, negative := cutSign(arg)
	n, err := strconv.ParseUint(string(digits), 10, 64)
	if err != nil {
		x.fail("ERR invalid cursor")
	}
	if negative {
		n = -n
	}
	return n, err == nil
}

func (x *executor) scanOptions(args [][]byte, ofHash bool) (o scanOptions, ok bool) {
	o.count = 10
	for len(args) > 0 {
		switch {
		case isWord(args[0], "novalues") && ofHash:
			o.noValues, args = true, args[1:]
			continue
		case isWord(args[0], "novalues"):
			x.fail("ERR NOVALUES option can only be used in HSCAN")
			return o, false
		case len(args) > 1 && isWord(args[0], "count"):
			if o.count, ok = x.intArg(args[1]); !ok {
				return o, false
			}
			if o.count < 1 {
				x.fail(errSyntax)
				return o, false
			}
		case len(args) > 1 && isWord(args[0], "match"):
			o.pattern, o.filtered = args[1], true
		case len(args) > 1 && isWord(args[0], "type") && !ofHash:
			o.kind, o.typed = args[1], true
		default:
			x.fail(errSyntax)
			return o, false
		}
		args = args[2:]
	}
	return o, true
}

// page visits count items from cursor on, and any more that share the last
// one's position. It returns the next cursor, which is 0 at the end.
func page[V any](t *tree[V], cursor uint64, count int64, visit func(*item[V]) bool) (next uint64) {
	var last uint64
	t.ascend(cursor, func(it *item[V]) bool {
		if count <= 0 && it.ord != last {
			next = it.ord
			return false
		}
		count, last = count-1, it.ord
		return visit(it)
	})
	return next
}

// endPage makes a scan's reply of the count elements written from start on.
func (x *executor) endPage(start, count int, next uint64) {
	x.prepend(start, func() {
		x.array(2)
		x.out = redcon.AppendBulk(x.out, strconv.AppendUint(x.digits[:0], next, 10))
		x.array(count)
	})
}

// listKeys writes the matching keys of one page, without a header.
func (x *executor) listKeys(cursor uint64, o *scanOptions) (count int, next uint64) {
	if !x.mayVisit(o.count, x.db.keys.len) {
		return 0, 0
	}
	next = page(&x.db.keys, cursor, o.count, func(it *item[header]) bool {
		var v value
		if v.decode(it); !x.matches(o, it.name()) || o.typed && !isWord(o.kind, v.kind.String()) || !x.alive(it) {
			return x.refusal == ""
		}
		count++
		return x.bulk(it.name())
	})
	return count, next
}

func keys(x *executor, args [][]byte) {
	start := len(x.out)
	count, _ := x.listKeys(0, &scanOptions{count: math.MaxInt64, pattern: args[1], filtered: true})
	x.prepend(start, func() { x.array(count) })
}

func scan(x *executor, args [][]byte) {
	cursor, ok := x.cursor(args[1])
	if !ok {
		return
	}
	if o, ok := x.scanOptions(args[2:], false); ok {
		start := len(x.out)
		count, next := x.listKeys(cursor, &o)
		x.endPage(start, count, next)
	}
}

func hscan(x *executor, args [][]byte) {
	cursor, ok := x.cursor(args[2])
	if !ok {
		return
	}
	h := x.readHash(args[1])
	if h == nil {
		return
	}
	var o scanOptions
	if h.exists() { // Redis does not look at the options otherwise.
		if o, ok = x.scanOptions(args[3:], true); !ok {
			return
		}
	}
	start, count, next := len(x.out), 0, uint64(0)
	list := func(f field) bool {
		if !x.matches(&o, f.name) {
			return x.refusal == ""
		}
		if count++; o.noValues {
			return x.bulk(f.name)
		}
		count++
		return x.bulk(f.name) && x.bulk(f.value)
	}
	if h.big == nil {
		h.each(list)
	} else if x.mayVisit(o.count, h.big.fields.len) {
		next = page(&h.big.fields, cursor, o.count, func(it *item[int64]) bool {
			return x.expired(it.val) || list(fieldOf(it))
		})
	}
	x.endPage(start, count, next)
}
