package commands

import "hashkeep/fsm/internal/keyspace"

const pushed = "key element [element ...]"

var listCommands = []row{
	{"lpush", level2, -3, grows | fast | wakes, oneKey, toWrite, byRequest, push(left, true), pushed, "Adds items at the head of a list."},
	{"rpush", level2, -3, grows | fast | wakes, oneKey, toWrite, byRequest, push(right, true), pushed, "Adds items at the tail of a list."},
	{"lpushx", level2, -3, grows | fast | wakes, oneKey, toWrite, byRequest, push(left, false), pushed, "Adds items at the head of a list that exists."},
	{"rpushx", level2, -3, grows | fast | wakes, oneKey, toWrite, byRequest, push(right, false), pushed, "Adds items at the tail of a list that exists."},
	{"llen", level2, 2, reads | fast, oneKey, toSee, byRequest, llen, "key", "Counts a list's items."},
	{"lindex", level2, 3, reads, oneKey, toRead, byReply, lindex, "key index", "Reads the item at an index."},
	{"lrange", level2, 4, reads, oneKey, toRead, byReply, lrange, "key start stop", "Reads the items in a range of indexes."},
	{"lset", level2, 4, grows, oneKey, toWrite, byRequest, lset, "key index element", "Replaces the item at an index."},
	{"ltrim", level2, 4, writes, oneKey, toWrite, byRequest, ltrim, "key start stop", "Deletes the items outside a range of indexes."},
}

// listEnd is the head or the tail of a list.
type listEnd struct {
	isTail              bool
	pushEvent, popEvent string
}

var (
	left  = &listEnd{false, "lpush", "lpop"}
	right = &listEnd{true, "rpush", "rpop"}
)

// span returns the range of the n items at this end of l.
func (e *listEnd) span(l *keyspace.List, n int) (from, to int) {
	if size := l.Items().Len(); e.isTail {
		return size - n, size
	}
	return 0, n
}

// readList returns the items at name, or answers WRONGTYPE.
func (x *Context) readList(name []byte) (items keyspace.Items, ok bool) {
	var v keyspace.Value
	if x.Find(&v, name); !x.is(&v, keyspace.KindList) {
		return items, false
	}
	return v.Items(), true
}

// openList is OpenList that answers WRONGTYPE.
func (x *Context) openList(l *keyspace.List, name []byte) bool {
	ok := x.OpenList(l, name)
	if !ok {
		x.Fail(errWrongType)
	}
	return ok
}

func push(end *listEnd, creates bool) handler {
	return func(x *Context, args [][]byte) {
		var l keyspace.List
		if !x.openList(&l, args[1]) {
			return
		}
		if creates || l.Items().Len() > 0 {
			x.pushItems(&l, args[1], end, args[2:]...)
		}
		x.Count(l.Items().Len())
	}
}

func (x *Context) pushItems(l *keyspace.List, name []byte, end *listEnd, texts ...[]byte) {
	for _, text := range texts {
		index, _ := end.span(l, 0)
		l.Insert(index, text)
	}
	l.Save()
	x.Notify(EventList, end.pushEvent, name)
}

func llen(x *Context, args [][]byte) {
	if items, ok := x.readList(args[1]); ok {
		x.Count(items.Len())
	}
}

// itemIndex resolves an index, which counts from the tail if it is negative.
func itemIndex(index int64, size int) (i int, within bool) {
	if index < 0 {
		index += int64(size)
	}
	return int(index), 0 <= index && index < int64(size)
}

func lindex(x *Context, args [][]byte) {
	items, ok := x.readList(args[1])
	if !ok {
		return
	}
	if items.Len() == 0 {
		x.Null()
		return
	}
	index, ok := x.intArg(args[2])
	if !ok {
		return
	}
	if i, within := itemIndex(index, items.Len()); within {
		items.Each(i, i+1, false, x.Bulk)
	} else {
		x.Null()
	}
}

func lset(x *Context, args [][]byte) {
	var l keyspace.List
	if !x.openList(&l, args[1]) {
		return
	}
	if l.Items().Len() == 0 {
		x.Fail("ERR no such key")
		return
	}
	index, ok := x.intArg(args[2])
	if !ok {
		return
	}
	i, within := itemIndex(index, l.Items().Len())
	if !within {
		x.Fail("ERR index out of range")
		return
	}
	l.Remove(i, i+1)
	l.Insert(i, args[3])
	l.Save()
	x.Notify(EventList, "lset", args[1])
	x.OK()
}

// itemRange is a start and a stop, both included, which count from the tail if they are negative.
type itemRange struct{ start, stop int64 }

func (x *Context) itemRangeArgs(args [][]byte) (r itemRange, ok bool) {
	if r.start, ok = x.intArg(args[0]); ok {
		r.stop, ok = x.intArg(args[1])
	}
	return r, ok
}

// within returns the part of r that a list of that size has.
func (r itemRange) within(size int) (from, to int) {
	from, _ = itemIndex(r.start, size)
	last, _ := itemIndex(r.stop, size)
	if from, to = max(from, 0), min(last, size-1)+1; from >= to {
		return 0, 0
	}
	return from, to
}

func lrange(x *Context, args [][]byte) {
	r, ok := x.itemRangeArgs(args[2:])
	if !ok {
		return
	}
	if items, ok := x.readList(args[1]); ok {
		from, to := r.within(items.Len())
		x.Array(to - from)
		items.Each(from, to, false, x.Bulk)
	}
}

func ltrim(x *Context, args [][]byte) {
	var l keyspace.List
	r, ok := x.itemRangeArgs(args[2:])
	if !ok || !x.openList(&l, args[1]) {
		return
	}
	if size := l.Items().Len(); size > 0 {
		from, to := r.within(size)
		l.Remove(to, size)
		l.Remove(0, from)
		l.Save()
		x.NotifyRemoval(EventList, "ltrim", args[1])
	}
	x.OK()
}
