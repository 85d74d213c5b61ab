package commands

import (
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/command"
)

var stringCommands = []row{
	{"set", level1, -3, grows, oneKey, command.ToSet, byRequest.unless(option("get"), byKeys), set, "key value [NX|XX|IFEQ value|IFNE value] [GET] [" + timeSyntax + "|KEEPTTL]", "Sets a string, whatever the key held."},
	{"setnx", level1, 3, grows | fast, oneKey, toWrite, byRequest, msetnx, "key value", "Sets a string unless the key exists."},
	{"setex", level1, 4, grows, oneKey, toWrite, byRequest, setex(inSeconds), "key seconds value", "Sets a string that expires in some seconds."},
	{"psetex", level1, 4, grows, oneKey, toWrite, byRequest, setex(inMillis), "key milliseconds value", "Sets a string that expires in some milliseconds."},
	{"get", level1, 2, reads | fast, oneKey, toRead, byKeys, get, "key", "Reads a string."},
	{"getset", level1, 3, grows | fast, oneKey, toChange, byKeys, getset, "key value", "Sets a string and answers the old one."},
	{"getdel", level1, 2, writes | fast, oneKey, toChange, byKeys, getdel, "key", "Reads a string and deletes it."},
	{"getex", level1, -2, writes | fast, oneKey, toChange, byKeys, getex, "key [" + timeSyntax + "|PERSIST]", "Reads a string and changes its deadline."},
	{"mget", level1, -2, reads | fast, allKeys, toRead, byKeys, mget, "key [key ...]", "Reads several strings."},
	{"mset", level1, -3, grows, keyRange{1, -1, 2}, toWrite, byRequest, mset, "key value [key value ...]", "Sets several strings at once."},
	{"msetnx", level1, -3, grows, keyRange{1, -1, 2}, toWrite, byRequest, msetnx, "key value [key value ...]", "Sets several strings if none of the keys exists."},
	{"append", level1, 3, grows | fast, oneKey, toWrite, byRequest, appendString, "key value", "Adds bytes to the end of a string."},
	{"strlen", level1, 2, reads | fast, oneKey, toSee, byRequest, strlen, "key", "Counts the bytes of a string."},
}

// stringOptions are the options of SET and GETEX.
type stringOptions struct {
	nx, xx, get bool
	flag        bool // KEEPTTL or PERSIST
	compare     comparison
	unit        timeUnit
	time        []byte
}

func (x *Context) stringOptions(args [][]byte, setting bool) (o stringOptions, ok bool) {
	flag := "persist"
	if setting {
		flag = "keepttl"
	}
	for ; len(args) > 0; args = args[1:] {
		switch unit, timed := timeOption(args[0]); {
		case setting && isWord(args[0], "nx") && !o.xx && !o.compare.given:
			o.nx = true
		case setting && isWord(args[0], "xx") && !o.nx && !o.compare.given:
			o.xx = true
		case setting && isWord(args[0], "get"):
			o.get = true
		case isWord(args[0], flag) && o.unit.millis == 0:
			o.flag = true
		case timed && !o.flag && (o.unit.millis == 0 || o.unit == unit) && len(args) > 1:
			args = args[1:]
			o.unit, o.time = unit, args[0]
		case setting && x.Level >= level3 && !o.nx && !o.xx && !o.compare.given && parseComparison(args).given:
			o.compare, args = parseComparison(args), args[1:]
		default:
			x.Fail(errSyntax)
			return o, false
		}
	}
	return o, true
}

// stringDeadline returns the deadline that o asks for, or 0.
func (x *Context) stringDeadline(o *stringOptions) (int64, bool) {
	if o.unit.millis == 0 {
		return 0, true
	}
	n, ok := x.intArg(o.time)
	if !ok {
		return 0, false
	}
	deadline, ok := o.unit.deadline(n, x.Now())
	if !ok || n <= 0 {
		x.Fail(errExpireTime(x.spec.Name))
		return 0, false
	}
	return deadline, true
}

// replyText answers a string or null, and reports whether that went well.
func (x *Context) replyText(v *keyspace.Value) bool {
	return x.is(v, keyspace.KindString) && x.textOrNull(v)
}

// textOrNull answers null for any other kind.
func (x *Context) textOrNull(v *keyspace.Value) bool {
	if v.Kind() != keyspace.KindString {
		return x.BulkOrNull(nil, false)
	}
	return x.bulkRange(v, 0, v.TextLen())
}

func (x *Context) setString(name, text []byte, o stringOptions) {
	deadline, ok := x.stringDeadline(&o)
	if !ok {
		return
	}
	var k keyspace.Key
	exists := x.Open(&k, name)
	if o.compare.given && !x.is(&k.Value, keyspace.KindString) {
		return
	}
	proceed := (exists && !o.nx || !exists && !o.xx) && o.compare.holds(&k.Value)
	switch {
	case o.get:
		proceed = x.replyText(&k.Value) && proceed
	case proceed:
		x.OK()
	default:
		x.Null()
	}
	if proceed {
		if k.SetText(text); !o.flag {
			x.SetDeadline(&k, deadline)
		}
		x.Save(&k)
		x.notifySet(name, deadline)
	}
}

func set(x *Context, args [][]byte) {
	if o, ok := x.stringOptions(args[3:], true); ok {
		x.setString(args[1], args[2], o)
	}
}

func setex(unit timeUnit) handler {
	return func(x *Context, args [][]byte) {
		x.setString(args[1], args[3], stringOptions{unit: unit, time: args[2]})
	}
}

func getset(x *Context, args [][]byte) { x.setString(args[1], args[2], stringOptions{get: true}) }

func get(x *Context, args [][]byte) {
	var v keyspace.Value
	x.Find(&v, args[1])
	x.replyText(&v)
}

func getdel(x *Context, args [][]byte) {
	var k keyspace.Key
	if exists := x.Open(&k, args[1]); x.replyText(&k.Value) && exists {
		x.Delete(&k)
		x.Notify(EventGeneric, "del", args[1])
	}
}

func getex(x *Context, args [][]byte) {
	o, ok := x.stringOptions(args[2:], false)
	if !ok {
		return
	}
	var k keyspace.Key
	if x.Open(&k, args[1]); k.Kind() != keyspace.KindString {
		x.replyText(&k.Value)
		return
	}
	deadline, ok := x.stringDeadline(&o)
	if ok && x.textOrNull(&k.Value) && (deadline != 0 || o.flag && x.Deadline(&k.Value) != 0) {
		x.SetDeadline(&k, deadline)
		x.Save(&k)
		x.Notify(EventGeneric, x.deadlineEvent(deadline), args[1])
	}
}

func mget(x *Context, args [][]byte) {
	x.Array(len(args) - 1)
	for _, name := range args[1:] {
		var v keyspace.Value
		if x.Find(&v, name); !x.textOrNull(&v) {
			return
		}
	}
}

func (x *Context) setStrings(pairs [][]byte, deadline int64, keepDeadlines bool) {
	for i := 0; i < len(pairs); i += 2 {
		var k keyspace.Key
		x.Open(&k, pairs[i])
		if k.SetText(pairs[i+1]); !keepDeadlines {
			x.SetDeadline(&k, deadline)
		}
		x.Save(&k)
		x.notifySet(pairs[i], deadline)
	}
}

func mset(x *Context, args [][]byte) {
	if len(args)%2 == 0 {
		x.Fail(errArity(x.spec.Name))
		return
	}
	x.setStrings(args[1:], 0, false)
	x.OK()
}

func msetnx(x *Context, args [][]byte) {
	if len(args)%2 == 0 {
		x.Fail(errArity(x.spec.Name))
		return
	}
	for i := 1; i < len(args); i += 2 {
		if x.Peek(new(keyspace.Value), args[i]) {
			x.Flag(false)
			return
		}
	}
	x.setStrings(args[1:], 0, false)
	x.Flag(true)
}

func appendString(x *Context, args [][]byte) {
	var k keyspace.Key
	if x.Open(&k, args[1]); !x.is(&k.Value, keyspace.KindString) {
		return
	}
	existed := k.Exists()
	if !x.AppendText(&k, args[2]) {
		x.Fail(errLongString)
		return
	}
	if existed && x.Level >= level2 {
		k.MarkEdited()
	}
	x.Save(&k)
	x.Notify(EventString, "append", args[1])
	x.Count(k.TextLen())
}

func strlen(x *Context, args [][]byte) {
	var v keyspace.Value
	if x.Find(&v, args[1]); x.is(&v, keyspace.KindString) {
		x.Count(v.TextLen())
	}
}
