package commands

import (
	"strconv"

	"hashkeep/fsm/internal/keyspace"
)

var hashCommands = []row{
	{"hset", level1, -4, grows | fast, oneKey, toWrite, byRequest, hset, "key field value [field value ...]", "Sets fields and counts the new ones."},
	{"hmset", level1, -4, grows | fast, oneKey, toWrite, byRequest, hmset, "key field value [field value ...]", "Sets fields."},
	{"hsetnx", level1, 4, grows | fast, oneKey, toWrite, byRequest, hsetnx, "key field value", "Sets a field unless it exists."},
	{"hdel", level1, -3, writes | fast, oneKey, toWrite, byRequest, hdel, "key field [field ...]", "Deletes fields, and the key with the last one."},
	{"hincrby", level1, 4, grows | fast, oneKey, toChange, byRequest, hincrby, "key field increment", "Adds an integer to a field."},
	{"hincrbyfloat", level1, 4, grows | fast, oneKey, toChange, byReply, hincrbyfloat, "key field increment", "Adds a decimal number to a field."},
	{"hget", level1, 3, reads | fast, oneKey, toRead, byReply, hget, "key field", "Reads one field."},
	{"hmget", level1, -3, reads | fast, oneKey, toRead, byReply, hmget, "key field [field ...]", "Reads the named fields."},
	{"hgetall", level1, 2, reads, oneKey, toRead, byKeys, hgetall, "key", "Reads a whole hash."},
	{"hkeys", level1, 2, reads, oneKey, toRead, byKeys, hkeys, "key", "Lists a hash's field names."},
	{"hvals", level1, 2, reads, oneKey, toRead, byKeys, hvals, "key", "Lists a hash's values."},
	{"hlen", level1, 2, reads | fast, oneKey, toSee, byRequest, hlen, "key", "Counts a hash's fields."},
	{"hexists", level1, 3, reads | fast, oneKey, toSee, byRequest, hexists, "key field", "Tells whether a field exists."},
	{"hstrlen", level1, 3, reads | fast, oneKey, toSee, byRequest, hstrlen, "key field", "Counts the bytes of a field's value."},
	{"hscan", level1, -3, reads, oneKey, toRead, byKeys.unless(option("match"), unbounded), hscan, "key cursor [MATCH pattern] [COUNT count] [NOVALUES]", "Reads a hash a page at a time."},
	{"hrandfield", level1, -2, reads, oneKey, toRead, byKeys.unless(negativeCount, unbounded), hrandfield, "key [count [WITHVALUES]]", "Picks fields at random."},
}

// readHash returns the hash at name, or answers WRONGTYPE and returns nil.
func (x *Context) readHash(name []byte) *keyspace.Hash {
	h := x.FindHash(name)
	if h == nil {
		x.Fail(errWrongType)
	}
	return h
}

// openHash is readHash for a command that may change it, and then calls Save.
func (x *Context) openHash(name []byte) *keyspace.Hash {
	h := x.OpenHash(name)
	if h == nil {
		x.Fail(errWrongType)
	}
	return h
}

func hset(x *Context, args [][]byte) {
	if added, ok := x.setFields(args); ok {
		x.Count(added)
	}
}

func hmset(x *Context, args [][]byte) {
	if _, ok := x.setFields(args); ok {
		x.OK()
	}
}

func (x *Context) setFields(args [][]byte) (added int, ok bool) {
	if len(args)%2 != 0 {
		x.Fail(errArity(x.spec.Name))
		return 0, false
	}
	h := x.openHash(args[1])
	if h == nil {
		return 0, false
	}
	for i := 2; i < len(args); i += 2 {
		if h.Set(args[i], args[i+1], 0) {
			added++
		}
	}
	h.Save("hset")
	return added, true
}

func hsetnx(x *Context, args [][]byte) {
	h := x.openHash(args[1])
	if h == nil {
		return
	}
	_, exists := h.Get(args[2])
	if !exists {
		h.Set(args[2], args[3], 0)
		h.Save("hset")
	}
	x.Flag(!exists)
}

func hdel(x *Context, args [][]byte) {
	h := x.openHash(args[1])
	if h == nil {
		return
	}
	deleted := 0
	for _, name := range args[2:] {
		if h.Delete(name) {
			deleted++
		}
	}
	h.Save("hdel")
	x.Count(deleted)
}

func hincrby(x *Context, args [][]byte) {
	by, ok := x.intArg(args[3])
	if !ok {
		return
	}
	h := x.openHash(args[1])
	if h == nil {
		return
	}
	var n int64
	f, exists := h.Get(args[2])
	if exists {
		if n, ok = parseInt(f.Value); !ok {
			x.Fail("ERR hash value is not an integer")
			return
		}
	}
	if n, ok = add(n, by); !ok {
		x.Fail(errOverflow)
		return
	}
	h.Set(args[2], strconv.AppendInt(x.digits[:0], n, 10), h.Deadline(f))
	h.Save("hincrby")
	x.Integer(n)
}

func hincrbyfloat(x *Context, args [][]byte) {
	by, ok := parseFloat(args[3])
	if !ok {
		x.Fail(errNotFloat)
		return
	}
	if by.IsInf() {
		x.Fail("ERR value is NaN or Infinity")
		return
	}
	h := x.openHash(args[1])
	if h == nil {
		return
	}
	n := newFloat()
	f, exists := h.Get(args[2])
	if exists {
		if n, ok = parseFloat(f.Value); !ok {
			x.Fail("ERR hash value is not a float")
			return
		}
	}
	sum, ok := addFloats(n, by)
	if !ok {
		x.Fail(errNotFinite)
	} else if x.Bulk(sum) {
		h.Set(args[2], sum, h.Deadline(f))
		h.Save("hincrbyfloat")
	}
}

func hget(x *Context, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		f, exists := h.Get(args[2])
		x.BulkOrNull(f.Value, exists)
	}
}

func hmget(x *Context, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		x.replyValues(h, args[2:])
	}
}

// replyValues answers the named fields, and reports whether the reply fits.
func (x *Context) replyValues(h *keyspace.Hash, names [][]byte) bool {
	x.Array(len(names))
	for _, name := range names {
		if f, exists := h.Get(name); !x.BulkOrNull(f.Value, exists) {
			return false
		}
	}
	return true
}

func hgetall(x *Context, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		x.Pairs(h.Len())
		h.Each(func(f keyspace.Field) bool { return x.Bulk(f.Name) && x.Bulk(f.Value) })
	}
}

func hkeys(x *Context, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		x.Array(h.Len())
		h.Each(func(f keyspace.Field) bool { return x.Bulk(f.Name) })
	}
}

func hvals(x *Context, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		x.Array(h.Len())
		h.Each(func(f keyspace.Field) bool { return x.Bulk(f.Value) })
	}
}

func hlen(x *Context, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		x.Count(h.Len())
	}
}

func hexists(x *Context, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		_, exists := h.Get(args[2])
		x.Flag(exists)
	}
}

func hstrlen(x *Context, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		f, _ := h.Get(args[2])
		x.Count(len(f.Value))
	}
}
