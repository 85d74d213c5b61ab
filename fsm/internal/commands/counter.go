package commands

import (
	"math"
	"strconv"

	"hashkeep/fsm/internal/keyspace"
)

var counterCommands = []row{
	{"incr", level1, 2, grows | fast, oneKey, toChange, byRequest, incr, "key", "Adds one to a counter."},
	{"decr", level1, 2, grows | fast, oneKey, toChange, byRequest, decr, "key", "Takes one from a counter."},
	{"incrby", level1, 3, grows | fast, oneKey, toChange, byRequest, incrby, "key increment", "Adds an integer to a counter."},
	{"decrby", level1, 3, grows | fast, oneKey, toChange, byRequest, decrby, "key decrement", "Takes an integer from a counter."},
	{"incrbyfloat", level1, 3, grows | fast, oneKey, toChange, byReply, incrbyfloat, "key increment", "Adds a decimal number to a counter."},
}

func incr(x *Context, args [][]byte) { x.increment(args[1], 1) }
func decr(x *Context, args [][]byte) { x.increment(args[1], -1) }

func incrby(x *Context, args [][]byte) {
	if by, ok := x.intArg(args[2]); ok {
		x.increment(args[1], by)
	}
}

func decrby(x *Context, args [][]byte) {
	switch by, ok := x.intArg(args[2]); {
	case !ok:
	case by == math.MinInt64:
		x.Fail("ERR decrement would overflow")
	default:
		x.increment(args[1], -by)
	}
}

func (x *Context) increment(name []byte, by int64) {
	var k keyspace.Key
	var n int64
	var ok bool
	if x.Open(&k, name) {
		if !x.is(&k.Value, keyspace.KindString) {
			return
		}
		if n, ok = x.intArg(k.Prefix(len(x.digits) + 1)); !ok {
			return
		}
	}
	if n, ok = add(n, by); !ok {
		x.Fail(errOverflow)
		return
	}
	k.SetText(strconv.AppendInt(x.digits[:0], n, 10))
	x.Save(&k)
	x.Notify(EventString, "incrby", name)
	x.Integer(n)
}

func incrbyfloat(x *Context, args [][]byte) {
	var k keyspace.Key
	n, valid := newFloat(), true
	if x.Open(&k, args[1]) {
		if !x.is(&k.Value, keyspace.KindString) {
			return
		}
		n, valid = parseFloat(k.Prefix(maxFloatText + 1))
	}
	by, ok := parseFloat(args[2])
	if !valid || !ok {
		x.Fail(errNotFloat)
		return
	}
	sum, ok := addFloats(n, by)
	if !ok {
		x.Fail(errNotFinite)
	} else if x.Bulk(sum) {
		k.SetText(sum)
		x.Save(&k)
		x.Notify(EventString, "incrbyfloat", args[1])
	}
}
