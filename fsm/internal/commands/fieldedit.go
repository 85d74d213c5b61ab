package commands

import "hashkeep/fsm/internal/keyspace"

// These read or set fields, and delete them or change their deadlines in the same step.
var fieldEditCommands = []row{
	{"hgetdel", level1, -5, writes | fast, oneKey, toChange, byReply, hgetdel, "key " + fieldsSyntax, "Reads fields and deletes them."},
	{"hgetex", level1, -5, writes | fast, oneKey, toChange, byReply, hgetex, "key [" + timeSyntax + "|PERSIST] " + fieldsSyntax, "Reads fields and changes their deadlines."},
	{"hsetex", level1, -6, grows | fast, oneKey, toWrite, byRequest, hsetex, "key [NX|XX] [FNX|FXX] [" + timeSyntax + "|KEEPTTL] FIELDS numfields field value [field value ...]", "Sets fields together with their deadline."},
}

// take answers the named fields and deletes them, so that one named twice is
// null the second time. It does neither unless the reply fits.
func (x *Context) take(h *keyspace.Hash, names [][]byte) {
	start := x.Mark()
	if !x.replyValues(h, names) {
		return
	}
	x.Rewind(start)
	x.Array(len(names))
	for _, name := range names {
		f, exists := h.Get(name)
		x.Writer.BulkOrNull(f.Value, exists) // it has been charged for
		h.Delete(name)
	}
	h.Save("hdel")
}

func hgetdel(x *Context, args [][]byte) {
	if h := x.openHash(args[1]); h != nil {
		if names, ok := x.fieldList(args[2:], 1, errFieldCount, errFieldMismatch); ok {
			x.take(h, names)
		}
	}
}

// fieldOptions are the options of HGETEX and HSETEX.
type fieldOptions struct {
	deadline      int64
	flag          bool // PERSIST or KEEPTTL
	ifNew, ifHeld bool // FNX, FXX
	nx, xx        bool // of the key
}

// fieldOptions reads up to FIELDS, and returns the arguments from there on.
func (x *Context) fieldOptions(args [][]byte, setting bool) (o fieldOptions, rest [][]byte, ok bool) {
	flag, conflict := "persist", "ERR Only one of EX, PX, EXAT, PXAT or PERSIST arguments can be specified"
	if setting {
		flag, conflict = "keepttl", "ERR Only one of EX, PX, EXAT, PXAT or KEEPTTL arguments can be specified"
	}
	for ; len(args) > 0 && !isWord(args[0], "fields"); args = args[1:] {
		unit, timed := timeOption(args[0])
		switch {
		case (timed || isWord(args[0], flag)) && (o.flag || o.deadline != 0):
			x.Fail(conflict)
			return o, nil, false
		case timed && len(args) > 1:
			args = args[1:]
			if o.deadline, ok = x.fieldDeadline(args[0], unit); !ok {
				return o, nil, false
			}
		case isWord(args[0], flag):
			o.flag = true
		case setting && (isWord(args[0], "fnx") || isWord(args[0], "fxx")):
			if o.ifNew || o.ifHeld {
				x.Fail("ERR Only one of FXX or FNX arguments can be specified")
				return o, nil, false
			}
			o.ifNew, o.ifHeld = isWord(args[0], "fnx"), isWord(args[0], "fxx")
		case setting && x.Level >= level3 && (isWord(args[0], "nx") || isWord(args[0], "xx")):
			if o.nx || o.xx {
				x.Fail("ERR Only one of NX or XX arguments can be specified")
				return o, nil, false
			}
			o.nx, o.xx = isWord(args[0], "nx"), isWord(args[0], "xx")
		case setting:
			x.Fail("ERR unknown argument: " + printable(args[0]))
			return o, nil, false
		default:
			return o, args, true
		}
	}
	return o, args, true
}

func hgetex(x *Context, args [][]byte) {
	h := x.openHash(args[1])
	if h == nil {
		return
	}
	o, rest, ok := x.fieldOptions(args[2:], false)
	if !ok {
		return
	}
	names, ok := x.fieldList(rest, 1, errFieldCount, errFieldMismatch)
	if !ok {
		return
	}
	if x.Passed(o.deadline) {
		x.take(h, names)
		return
	}
	if !x.replyValues(h, names) {
		return
	}
	for _, name := range names {
		if f, exists := h.Get(name); exists && (o.deadline != 0 || o.flag && h.Deadline(f) != 0) {
			h.SetDeadline(name, o.deadline)
		}
	}
	h.Save(x.fieldDeadlineEvent(o.deadline))
}

func hsetex(x *Context, args [][]byte) {
	o, rest, ok := x.fieldOptions(args[2:], true)
	if !ok {
		return
	}
	pairs, ok := x.fieldList(rest, 2, "ERR invalid number of fields", errArity("hsetex"))
	if !ok {
		return
	}
	h := x.openHash(args[1])
	if h == nil {
		return
	}
	if (o.nx || o.xx) && x.Peek(new(keyspace.Value), args[1]) != o.xx {
		x.Flag(false)
		return
	}
	for i := 0; i < len(pairs) && (o.ifNew || o.ifHeld); i += 2 {
		if _, exists := h.Get(pairs[i]); exists != o.ifHeld {
			x.Flag(false)
			return
		}
	}
	for i := 0; i < len(pairs); i += 2 {
		name, deadline := pairs[i], o.deadline
		if o.flag {
			old, _ := h.Get(name)
			deadline = h.Deadline(old)
		}
		if x.Passed(deadline) {
			h.Delete(name)
		} else {
			h.Set(name, pairs[i+1], deadline)
		}
	}
	if o.deadline == 0 {
		h.Save("hset")
	} else {
		h.Save("hset", x.fieldDeadlineEvent(o.deadline))
	}
	x.Flag(true)
}
