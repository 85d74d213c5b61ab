package fsm

import (
	"math"
	"strconv"
)

var stringCommands = []row{
	{"set", level1, -3, grows, oneKey, set, "key value [NX|XX] [GET] [" + timeSyntax + "|KEEPTTL]", "Sets a string, whatever the key held."},
	{"setnx", level1, 3, grows | fast, oneKey, msetnx, "key value", "Sets a string unless the key exists."},
	{"setex", level1, 4, grows, oneKey, setex(inSeconds), "key seconds value", "Sets a string that expires in some seconds."},
	{"psetex", level1, 4, grows, oneKey, setex(inMillis), "key milliseconds value", "Sets a string that expires in some milliseconds."},
	{"get", level1, 2, reads | fast, oneKey, get, "key", "Reads a string."},
	{"getset", level1, 3, grows | fast, oneKey, getset, "key value", "Sets a string and answers the old one."},
	{"getdel", level1, 2, writes | fast, oneKey, getdel, "key", "Reads a string and deletes it."},
	{"getex", level1, -2, writes | fast, oneKey, getex, "key [" + timeSyntax + "|PERSIST]", "Reads a string and changes its deadline."},
	{"mget", level1, -2, reads | fast, allKeys, mget, "key [key ...]", "Reads several strings."},
	{"mset", level1, -3, grows, keyRange{1, -1, 2}, mset, "key value [key value ...]", "Sets several strings at once."},
	{"msetnx", level1, -3, grows, keyRange{1, -1, 2}, msetnx, "key value [key value ...]", "Sets several strings if none of the keys exists."},
	{"incr", level1, 2, grows | fast, oneKey, incr, "key", "Adds one to a counter."},
	{"decr", level1, 2, grows | fast, oneKey, decr, "key", "Takes one from a counter."},
	{"incrby", level1, 3, grows | fast, oneKey, incrby, "key increment", "Adds an integer to a counter."},
	{"decrby", level1, 3, grows | fast, oneKey, decrby, "key decrement", "Takes an integer from a counter."},
	{"incrbyfloat", level1, 3, grows | fast, oneKey, incrbyfloat, "key increment", "Adds a decimal number to a counter."},
	{"append", level1, 3, grows | fast, oneKey, appendString, "key value", "Adds bytes to the end of a string."},
	{"strlen", level1, 2, reads | fast, oneKey, strlen, "key", "Counts the bytes of a string."},
	{"getrange", level2, 4, reads, oneKey, getrange, "key start end", "Reads a part of a string."},
	{"substr", level2, 4, reads, oneKey, getrange, "key start end", "Reads a part of a string, as GETRANGE does."},
}

// stringOptions are the options of SET and GETEX.
type stringOptions struct {
	nx, xx, get bool
	flag        bool // KEEPTTL or PERSIST
	unit        timeUnit
	time        []byte
}

func (x *executor) stringOptions(args [][]byte, setting bool) (o stringOptions, ok bool) {
	flag := "persist"
	if setting {
		flag = "keepttl"
	}
	for ; len(args) > 0; args = args[1:] {
		switch unit, timed := timeOption(args[0]); {
		case setting && isWord(args[0], "nx") && !o.xx:
			o.nx = true
		case setting && isWord(args[0], "xx") && !o.nx:
			o.xx = true
		case setting && isWord(args[0], "get"):
			o.get = true
		case isWord(args[0], flag) && o.unit.millis == 0:
			o.flag = true
		case timed && !o.flag && (o.unit.millis == 0 || o.unit == unit) && len(args) > 1:
			args = args[1:]
			o.unit, o.time = unit, args[0]
		default:
			x.fail(errSyntax)
			return o, false
		}
	}
	return o, true
}

// stringDeadline returns the deadline that o asks for, or 0.
func (x *executor) stringDeadline(o *stringOptions) (int64, bool) {
	if o.unit.millis == 0 {
		return 0, true
	}
	n, ok := x.intArg(o.time)
	if !ok {
		return 0, false
	}
	deadline, ok := x.deadline(o.unit, n)
	if !ok || n <= 0 {
		x.fail(errExpireTime(x.spec.Name))
		return 0, false
	}
	return deadline, true
}

// replyText answers a string or null, and reports whether that went well.
func (x *executor) replyText(v *value) bool {
	return x.is(v, kindString) && x.bulkOrNull(v.text(), v.kind != kindNone)
}

func (x *executor) setString(name, text []byte, o stringOptions) {
	deadline, ok := x.stringDeadline(&o)
	if !ok {
		return
	}
	var k key
	exists := x.open(&k, name)
	proceed := exists && !o.nx || !exists && !o.xx
	switch {
	case o.get:
		proceed = x.replyText(&k.value) && proceed
	case proceed:
		x.ok()
	default:
		x.null()
	}
	if proceed {
		if k.setText(text); !o.flag {
			k.deadline = deadline
		}
		x.save(&k)
	}
}

func set(x *executor, args [][]byte) {
	if o, ok := x.stringOptions(args[3:], true); ok {
		x.setString(args[1], args[2], o)
	}
}

func setex(unit timeUnit) handler {
	return func(x *executor, args [][]byte) {
		x.setString(args[1], args[3], stringOptions{unit: unit, time: args[2]})
	}
}

func getset(x *executor, args [][]byte) { x.setString(args[1], args[2], stringOptions{get: true}) }

func get(x *executor, args [][]byte) {
	var v value
	x.find(&v, args[1])
	x.replyText(&v)
}

func getdel(x *executor, args [][]byte) {
	var k key
	if exists := x.open(&k, args[1]); x.replyText(&k.value) && exists {
		x.delete(&k)
	}
}

func getex(x *executor, args [][]byte) {
	o, ok := x.stringOptions(args[2:], false)
	if !ok {
		return
	}
	var k key
	if x.open(&k, args[1]); k.kind != kindString {
		x.replyText(&k.value)
		return
	}
	deadline, ok := x.stringDeadline(&o)
	if ok && x.bulk(k.text()) && (deadline != 0 || o.flag && k.deadline != 0) {
		k.deadline = deadline
		x.save(&k)
	}
}

func mget(x *executor, args [][]byte) {
	x.array(len(args) - 1)
	for _, name := range args[1:] {
		var v value
		if x.find(&v, name); !x.bulkOrNull(v.text(), v.kind == kindString) {
			return
		}
	}
}

func (x *executor) setStrings(pairs [][]byte) {
	for i := 0; i < len(pairs); i += 2 {
		var k key
		x.open(&k, pairs[i])
		k.setText(pairs[i+1])
		k.deadline = 0
		x.save(&k)
	}
}

func mset(x *executor, args [][]byte) {
	if len(args)%2 == 0 {
		x.fail(errArity(x.spec.Name))
		return
	}
	x.setStrings(args[1:])
	x.ok()
}

func msetnx(x *executor, args [][]byte) {
	if len(args)%2 == 0 {
		x.fail(errArity(x.spec.Name))
		return
	}
	for i := 1; i < len(args); i += 2 {
		if x.peek(new(value), args[i]) {
			x.flag(false)
			return
		}
	}
	x.setStrings(args[1:])
	x.flag(true)
}

func incr(x *executor, args [][]byte) { x.increment(args[1], 1) }
func decr(x *executor, args [][]byte) { x.increment(args[1], -1) }

func incrby(x *executor, args [][]byte) {
	if by, ok := x.intArg(args[2]); ok {
		x.increment(args[1], by)
	}
}

func decrby(x *executor, args [][]byte) {
	switch by, ok := x.intArg(args[2]); {
	case !ok:
	case by == math.MinInt64:
		x.fail("ERR decrement would overflow")
	default:
		x.increment(args[1], -by)
	}
}

func (x *executor) increment(name []byte, by int64) {
	var k key
	var n int64
	var ok bool
	if x.open(&k, name) {
		if !x.is(&k.value, kindString) {
			return
		}
		if n, ok = x.intArg(k.text()); !ok {
			return
		}
	}
	if n, ok = add(n, by); !ok {
		x.fail(errOverflow)
		return
	}
	k.setText(strconv.AppendInt(x.digits[:0], n, 10))
	x.save(&k)
	x.integer(n)
}

func incrbyfloat(x *executor, args [][]byte) {
	var k key
	n, valid := newFloat(), true
	if x.open(&k, args[1]) {
		if !x.is(&k.value, kindString) {
			return
		}
		n, valid = parseFloat(k.text())
	}
	by, ok := parseFloat(args[2])
	if !valid || !ok {
		x.fail(errNotFloat)
		return
	}
	sum, ok := addFloats(n, by)
	if !ok {
		x.fail(errNotFinite)
	} else if x.bulk(sum) {
		k.setText(sum)
		x.save(&k)
	}
}

func appendString(x *executor, args [][]byte) {
	var k key
	if x.open(&k, args[1]); !x.is(&k.value, kindString) {
		return
	}
	size := len(k.text()) + len(args[2])
	if size > maxStringSize {
		x.fail("ERR string exceeds maximum allowed size (proto-max-bulk-len)")
		return
	}
	k.appendText(args[2])
	x.save(&k)
	x.count(size)
}

func strlen(x *executor, args [][]byte) {
	var v value
	if x.find(&v, args[1]); x.is(&v, kindString) {
		x.count(len(v.text()))
	}
}

func getrange(x *executor, args [][]byte) {
	first, ok := x.intArg(args[2])
	if !ok {
		return
	}
	last, ok := x.intArg(args[3])
	if !ok {
		return
	}
	var v value
	if x.find(&v, args[1]); x.is(&v, kindString) {
		x.bulk(substring(v.text(), first, last))
	}
}

// substring includes both ends, and counts a negative one from the back. As in
// Redis, an end that lies before the text stands for its first byte.
func substring(text []byte, first, last int64) []byte {
	if last < first && first < 0 {
		return nil
	}
	size := int64(len(text))
	place := func(i int64) int64 {
		if i < 0 {
			return max(size+i, 0)
		}
		return i
	}
	if first, last = place(first), min(place(last), size-1); first > last {
		return nil
	}
	return text[first : last+1]
}
