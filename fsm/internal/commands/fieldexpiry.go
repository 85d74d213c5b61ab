package commands

import "hashkeep/fsm/internal/keyspace"

const (
	fieldsSyntax    = "FIELDS numfields field [field ...]"
	conditionSyntax = " [NX|XX|GT|LT] "
	timeSyntax      = "EX seconds|PX milliseconds|EXAT unix-time-seconds|PXAT unix-time-milliseconds"
)

var fieldExpiryCommands = []row{
	{"hexpire", level1, -6, grows | fast, oneKey, toWrite, byRequest, hexpire(inSeconds), "key seconds" + conditionSyntax + fieldsSyntax, "Makes fields expire in some seconds."},
	{"hpexpire", level1, -6, grows | fast, oneKey, toWrite, byRequest, hexpire(inMillis), "key milliseconds" + conditionSyntax + fieldsSyntax, "Makes fields expire in some milliseconds."},
	{"hexpireat", level1, -6, grows | fast, oneKey, toWrite, byRequest, hexpire(atSeconds), "key unix-time-seconds" + conditionSyntax + fieldsSyntax, "Makes fields expire at a Unix time in seconds."},
	{"hpexpireat", level1, -6, grows | fast, oneKey, toWrite, byRequest, hexpire(atMillis), "key unix-time-milliseconds" + conditionSyntax + fieldsSyntax, "Makes fields expire at a Unix time in milliseconds."},
	{"httl", level1, -5, reads | fast, oneKey, toRead, byRequest, httl(inSeconds), "key " + fieldsSyntax, "Tells the seconds that fields have left."},
	{"hpttl", level1, -5, reads | fast, oneKey, toRead, byRequest, httl(inMillis), "key " + fieldsSyntax, "Tells the milliseconds that fields have left."},
	{"hexpiretime", level1, -5, reads | fast, oneKey, toRead, byRequest, httl(atSeconds), "key " + fieldsSyntax, "Tells when fields expire, in Unix seconds."},
	{"hpexpiretime", level1, -5, reads | fast, oneKey, toRead, byRequest, httl(atMillis), "key " + fieldsSyntax, "Tells when fields expire, in Unix milliseconds."},
	{"hpersist", level1, -5, writes | fast, oneKey, toWrite, byRequest, hpersist, "key " + fieldsSyntax, "Takes the deadlines off fields."},
}

// What the commands answer for each field.
const (
	codeMissing    = -2
	codeNoDeadline = -1
	codeRefused    = 0
	codeChanged    = 1
	codeDeleted    = 2
)

const (
	maxFieldDeadline = 1<<46 - 1

	errNoFields      = "ERR Mandatory argument FIELDS is missing or not at the right position"
	errFieldCount    = "ERR Number of fields must be a positive integer"
	errFieldMismatch = "ERR The `numfields` parameter must match the number of arguments"
)

// fieldList reads "FIELDS n" and returns the n × width arguments after it.
// Redis words a bad count differently from command to command.
func (x *Context) fieldList(args [][]byte, width int, badCount, mismatch string) ([][]byte, bool) {
	if len(args) < 2 || !isWord(args[0], "fields") {
		x.Fail(errNoFields)
		return nil, false
	}
	list := args[2:]
	switch n, ok := parseInt(args[1]); {
	case !ok || n < 1:
		x.Fail(badCount)
	case len(list)%width != 0 || n != int64(len(list)/width):
		x.Fail(mismatch)
	default:
		return list, true
	}
	return nil, false
}

func (x *Context) fieldDeadline(arg []byte, unit timeUnit) (int64, bool) {
	n, ok := x.intArg(arg)
	if !ok {
		return 0, false
	}
	if n < 0 {
		x.Fail("ERR invalid expire time, must be >= 0")
		return 0, false
	}
	deadline, ok := unit.deadline(n, x.Now())
	if !ok || deadline > maxFieldDeadline {
		x.Fail(errExpireTime(x.spec.Name))
		return 0, false
	}
	return deadline, true
}

func hexpire(unit timeUnit) handler {
	return func(x *Context, args [][]byte) {
		h := x.openHash(args[1])
		if h == nil {
			return
		}
		deadline, ok := x.fieldDeadline(args[2], unit)
		if !ok {
			return
		}
		rest := args[3:]
		cond := parseCondition(rest[0])
		if cond != 0 {
			rest = rest[1:]
		}
		names, ok := x.fieldList(rest, 1, "ERR Parameter `numFields` should be greater than 0", errFieldMismatch)
		if !ok {
			return
		}
		x.Array(len(names))
		for _, name := range names {
			x.Integer(x.expireField(h, name, deadline, cond))
		}
		h.Save(x.fieldDeadlineEvent(deadline))
	}
}

func (x *Context) expireField(h *keyspace.Hash, name []byte, deadline int64, cond condition) int64 {
	f, exists := h.Get(name)
	if !exists {
		return codeMissing
	}
	if !cond.allows(h.Deadline(f), deadline) {
		return codeRefused
	}
	if h.SetDeadline(name, deadline); x.Passed(deadline) {
		return codeDeleted
	}
	return codeChanged
}

// eachDeadline answers code for each named field that has a deadline.
func (x *Context) eachDeadline(h *keyspace.Hash, args [][]byte, code func(name []byte, deadline int64) int64) {
	names, ok := x.fieldList(args, 1, errFieldCount, errFieldMismatch)
	if !ok {
		return
	}
	x.Array(len(names))
	for _, name := range names {
		switch f, exists := h.Get(name); {
		case !exists:
			x.Integer(codeMissing)
		case h.Deadline(f) == 0:
			x.Integer(codeNoDeadline)
		default:
			x.Integer(code(name, h.Deadline(f)))
		}
	}
}

func httl(unit timeUnit) handler {
	return func(x *Context, args [][]byte) {
		if h := x.readHash(args[1]); h != nil {
			x.eachDeadline(h, args[2:], func(_ []byte, deadline int64) int64 { return unit.report(deadline, x.Now(), 1) })
		}
	}
}

func hpersist(x *Context, args [][]byte) {
	if h := x.openHash(args[1]); h != nil {
		x.eachDeadline(h, args[2:], func(name []byte, _ int64) int64 {
			h.SetDeadline(name, 0)
			return codeChanged
		})
		h.Save("hpersist")
	}
}
