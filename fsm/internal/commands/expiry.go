package commands

import "hashkeep/fsm/internal/keyspace"

var expiryCommands = []row{
	{"expire", level1, -3, writes | fast, oneKey, toWrite, byRequest, expire(inSeconds), "key seconds [NX|XX|GT|LT]", "Makes a key expire in some seconds."},
	{"pexpire", level1, -3, writes | fast, oneKey, toWrite, byRequest, expire(inMillis), "key milliseconds [NX|XX|GT|LT]", "Makes a key expire in some milliseconds."},
	{"expireat", level1, -3, writes | fast, oneKey, toWrite, byRequest, expire(atSeconds), "key unix-time-seconds [NX|XX|GT|LT]", "Makes a key expire at a Unix time in seconds."},
	{"pexpireat", level1, -3, writes | fast, oneKey, toWrite, byRequest, expire(atMillis), "key unix-time-milliseconds [NX|XX|GT|LT]", "Makes a key expire at a Unix time in milliseconds."},
	{"ttl", level1, 2, reads | fast, oneKey, toRead, byRequest, ttl(inSeconds), "key", "Tells the seconds that a key has left."},
	{"pttl", level1, 2, reads | fast, oneKey, toRead, byRequest, ttl(inMillis), "key", "Tells the milliseconds that a key has left."},
	{"expiretime", level1, 2, reads | fast, oneKey, toRead, byRequest, ttl(atSeconds), "key", "Tells when a key expires, in Unix seconds."},
	{"pexpiretime", level1, 2, reads | fast, oneKey, toRead, byRequest, ttl(atMillis), "key", "Tells when a key expires, in Unix milliseconds."},
	{"persist", level1, 2, writes | fast, oneKey, toWrite, byRequest, persist, "key", "Takes the deadline off a key."},
}

func (x *Context) conditions(args [][]byte) (all condition, ok bool) {
	for _, arg := range args {
		c := parseCondition(arg)
		if c == 0 {
			x.Fail("ERR Unsupported option " + printable(arg))
			return 0, false
		}
		all |= c
	}
	switch {
	case all&ifNone != 0 && all != ifNone:
		x.Fail("ERR NX and XX, GT or LT options at the same time are not compatible")
	case all&ifLater != 0 && all&ifSooner != 0:
		x.Fail("ERR GT and LT options at the same time are not compatible")
	default:
		return all, true
	}
	return 0, false
}

func expire(unit timeUnit) handler {
	return func(x *Context, args [][]byte) {
		cond, ok := x.conditions(args[3:])
		if !ok {
			return
		}
		n, ok := x.intArg(args[2])
		if !ok {
			return
		}
		deadline, ok := unit.deadline(n, x.Now())
		if !ok {
			x.Fail(errExpireTime(x.spec.Name))
			return
		}
		var k keyspace.Key
		changed := x.Open(&k, args[1]) && cond.allows(x.Deadline(&k.Value), deadline)
		if changed {
			x.SetDeadline(&k, deadline)
			x.Save(&k)
			x.Notify(EventGeneric, x.deadlineEvent(deadline), args[1])
		}
		x.Flag(changed)
	}
}

func ttl(unit timeUnit) handler {
	return func(x *Context, args [][]byte) {
		var v keyspace.Value
		switch {
		case !x.Find(&v, args[1]):
			x.Integer(codeMissing)
		case x.Deadline(&v) == 0:
			x.Integer(codeNoDeadline)
		default:
			x.Integer(unit.report(x.Deadline(&v), x.Now(), 500))
		}
	}
}

func persist(x *Context, args [][]byte) {
	var k keyspace.Key
	changed := x.Open(&k, args[1]) && x.Deadline(&k.Value) != 0
	if changed {
		x.SetDeadline(&k, 0)
		x.Save(&k)
		x.Notify(EventGeneric, "persist", args[1])
	}
	x.Flag(changed)
}
