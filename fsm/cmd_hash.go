package fsm

import "strconv"

var hashCommands = []row{
	{"hset", level1, -4, grows | fast, oneKey, hset, "key field value [field value ...]", "Sets fields and counts the new ones."},
	{"hmset", level1, -4, grows | fast, oneKey, hmset, "key field value [field value ...]", "Sets fields."},
	{"hsetnx", level1, 4, grows | fast, oneKey, hsetnx, "key field value", "Sets a field unless it exists."},
	{"hdel", level1, -3, writes | fast, oneKey, hdel, "key field [field ...]", "Deletes fields, and the key with the last one."},
	{"hincrby", level1, 4, grows | fast, oneKey, hincrby, "key field increment", "Adds an integer to a field."},
	{"hincrbyfloat", level1, 4, grows | fast, oneKey, hincrbyfloat, "key field increment", "Adds a decimal number to a field."},
	{"hget", level1, 3, reads | fast, oneKey, hget, "key field", "Reads one field."},
	{"hmget", level1, -3, reads | fast, oneKey, hmget, "key field [field ...]", "Reads the named fields."},
	{"hgetall", level1, 2, reads, oneKey, hgetall, "key", "Reads a whole hash."},
	{"hkeys", level1, 2, reads, oneKey, hkeys, "key", "Lists a hash's field names."},
	{"hvals", level1, 2, reads, oneKey, hvals, "key", "Lists a hash's values."},
	{"hlen", level1, 2, reads | fast, oneKey, hlen, "key", "Counts a hash's fields."},
	{"hexists", level1, 3, reads | fast, oneKey, hexists, "key field", "Tells whether a field exists."},
	{"hstrlen", level1, 3, reads | fast, oneKey, hstrlen, "key field", "Counts the bytes of a field's value."},
	{"hscan", level1, -3, reads, oneKey, hscan, "key cursor [MATCH pattern] [COUNT count] [NOVALUES]", "Reads a hash a page at a time."},
	{"hrandfield", level1, -2, reads, oneKey, hrandfield, "key [count [WITHVALUES]]", "Picks fields at random."},
}

func hset(x *executor, args [][]byte) {
	if added, ok := x.setFields(args); ok {
		x.count(added)
	}
}

func hmset(x *executor, args [][]byte) {
	if _, ok := x.setFields(args); ok {
		x.ok()
	}
}

func (x *executor) setFields(args [][]byte) (added int, ok bool) {
	if len(args)%2 != 0 {
		x.fail(errArity(x.spec.Name))
		return 0, false
	}
	h := x.openHash(args[1])
	if h == nil {
		return 0, false
	}
	for i := 2; i < len(args); i += 2 {
		if h.set(field{name: args[i], value: args[i+1]}) {
			added++
		}
	}
	h.save()
	return added, true
}

func hsetnx(x *executor, args [][]byte) {
	h := x.openHash(args[1])
	if h == nil {
		return
	}
	_, exists := h.get(args[2])
	if !exists {
		h.set(field{name: args[2], value: args[3]})
		h.save()
	}
	x.flag(!exists)
}

func hdel(x *executor, args [][]byte) {
	h := x.openHash(args[1])
	if h == nil {
		return
	}
	deleted := 0
	for _, name := range args[2:] {
		if h.delete(name) {
			deleted++
		}
	}
	h.save()
	x.count(deleted)
}

func hincrby(x *executor, args [][]byte) {
	by, ok := x.intArg(args[3])
	if !ok {
		return
	}
	h := x.openHash(args[1])
	if h == nil {
		return
	}
	var n int64
	f, exists := h.get(args[2])
	if exists {
		if n, ok = parseInt(f.value); !ok {
			x.fail("ERR hash value is not an integer")
			return
		}
	}
	if n, ok = add(n, by); !ok {
		x.fail(errOverflow)
		return
	}
	h.set(field{args[2], strconv.AppendInt(x.digits[:0], n, 10), f.deadline})
	h.save()
	x.integer(n)
}

func hincrbyfloat(x *executor, args [][]byte) {
	by, ok := parseFloat(args[3])
	if !ok {
		x.fail(errNotFloat)
		return
	}
	if by.IsInf() {
		x.fail("ERR value is NaN or Infinity")
		return
	}
	h := x.openHash(args[1])
	if h == nil {
		return
	}
	n := newFloat()
	f, exists := h.get(args[2])
	if exists {
		if n, ok = parseFloat(f.value); !ok {
			x.fail("ERR hash value is not a float")
			return
		}
	}
	sum, ok := addFloats(n, by)
	if !ok {
		x.fail(errNotFinite)
	} else if x.bulk(sum) {
		h.set(field{args[2], sum, f.deadline})
		h.save()
	}
}

func hget(x *executor, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		f, exists := h.get(args[2])
		x.bulkOrNull(f.value, exists)
	}
}

func hmget(x *executor, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		h.replyValues(args[2:])
	}
}

// replyValues answers the named fields, and reports whether the reply fits.
func (h *hash) replyValues(names [][]byte) bool {
	h.x.array(len(names))
	for _, name := range names {
		if f, exists := h.get(name); !h.x.bulkOrNull(f.value, exists) {
			return false
		}
	}
	return true
}

func hgetall(x *executor, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		x.pairs(h.len())
		h.each(func(f field) bool { return x.bulk(f.name) && x.bulk(f.value) })
	}
}

func hkeys(x *executor, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		x.array(h.len())
		h.each(func(f field) bool { return x.bulk(f.name) })
	}
}

func hvals(x *executor, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		x.array(h.len())
		h.each(func(f field) bool { return x.bulk(f.value) })
	}
}

func hlen(x *executor, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		x.count(h.len())
	}
}

func hexists(x *executor, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		_, exists := h.get(args[2])
		x.flag(exists)
	}
}

func hstrlen(x *executor, args [][]byte) {
	if h := x.readHash(args[1]); h != nil {
		f, _ := h.get(args[2])
		x.count(len(f.value))
	}
}
