package commands

import (
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/chunked"
)

const (
	poppedFrom = countedKeys + " LEFT|RIGHT [COUNT count]"
	movedFrom  = "source destination LEFT|RIGHT LEFT|RIGHT"
)

var keysBeforeTimeout = keyRange{1, -2, 1}

var listPopCommands = []row{
	{"lpop", level2, -2, writes | fast, oneKey, toChange, byReply, pop(left), "key [count]", "Takes items from the head of a list."},
	{"rpop", level2, -2, writes | fast, oneKey, toChange, byReply, pop(right), "key [count]", "Takes items from the tail of a list."},
	{"lmpop", level2, -4, writes, counted(1), toChange, byReply, lmpop, poppedFrom, "Takes items from the first of the lists that has any."},
	{"lmove", level2, 5, grows | wakes, twoKeys, toMove, byReply, lmove, movedFrom, "Moves an item from one end of a list to one end of another."},
	{"rpoplpush", level2, 3, grows | wakes, twoKeys, toMove, byReply, rpoplpush, "source destination", "Moves the tail of a list to the head of another."},
	{"blpop", level2, -3, writes | awaitsList, keysBeforeTimeout, toChange, byReply, blockingPop(left), "key [key ...] timeout", "Waits for an item at the head of any of the lists."},
	{"brpop", level2, -3, writes | awaitsList, keysBeforeTimeout, toChange, byReply, blockingPop(right), "key [key ...] timeout", "Waits for an item at the tail of any of the lists."},
	{"blmpop", level2, -5, writes | awaitsList, counted(2), toChange, byReply, lmpop, "timeout " + poppedFrom, "Waits to do what LMPOP does."},
	{"blmove", level2, 6, grows | awaitsList | wakes, twoKeys, toMove, byReply, lmove, movedFrom + " timeout", "Waits to do what LMOVE does."},
	{"brpoplpush", level2, 4, grows | awaitsList | wakes, twoKeys, toMove, byReply, rpoplpush, "source destination timeout", "Waits to do what RPOPLPUSH does."},
}

// popItems answers n items, which l has, and deletes them unless the reply is refused.
func (x *Context) popItems(l *keyspace.List, name []byte, end *listEnd, n int) {
	if from, to := end.span(l, n); n > 0 && l.Items().Each(from, to, end.isTail, x.Bulk) {
		x.dropItems(l, name, end, n)
	}
}

func (x *Context) dropItems(l *keyspace.List, name []byte, end *listEnd, n int) {
	l.Remove(end.span(l, n))
	l.Save()
	x.NotifyRemoval(EventList, end.popEvent, name)
}

// popArray is popItems for an array of at most count.
func (x *Context) popArray(l *keyspace.List, name []byte, end *listEnd, count int64) {
	n := int(min(count, int64(l.Items().Len())))
	x.Array(n)
	x.popItems(l, name, end, n)
}

func pop(end *listEnd) handler {
	return func(x *Context, args [][]byte) {
		many, count, ok := len(args) == 3, int64(1), true
		if many {
			count, ok = parseInt(args[2])
		}
		var l keyspace.List
		switch {
		case len(args) > 3:
			x.Fail(errArity(x.spec.Name))
		case !ok || count < 0:
			x.Fail("ERR value is out of range, must be positive")
		case !x.openList(&l, args[1]):
		case l.Items().Len() == 0 && many:
			x.NullArray()
		case l.Items().Len() == 0:
			x.Null()
		case many:
			x.popArray(&l, args[1], end, count)
		default:
			x.popItems(&l, args[1], end, 1)
		}
	}
}

// beginKeyedPop opens the first of the keys that exists, and answers a pair up
// to its name. If there is none, or it is no list, it gives the whole reply.
func (x *Context) beginKeyedPop(l *keyspace.List, names [][]byte) (name []byte, ok bool) {
	for _, name := range names {
		if !x.openList(l, name) {
			return nil, false
		}
		if l.Items().Len() > 0 {
			x.Array(2)
			return name, x.Bulk(name)
		}
	}
	x.NullArray()
	return nil, false
}

func blockingPop(end *listEnd) handler {
	return func(x *Context, args [][]byte) {
		if !x.validTimeout(args) {
			return
		}
		var l keyspace.List
		if name, ok := x.beginKeyedPop(&l, args[1:len(args)-1]); ok {
			x.popItems(&l, name, end, 1)
		}
	}
}

// timeoutAllows is validTimeout for a handler that also serves a command without one.
func (x *Context) timeoutAllows(args [][]byte) bool {
	return x.spec.Flags&awaitsList == 0 || x.validTimeout(args)
}

func lmpop(x *Context, args [][]byte) {
	p, ok := x.parseMultiPop(args[x.spec.CountAt:], "left", "right")
	if !ok || !x.timeoutAllows(args) {
		return
	}
	end := left
	if p.second {
		end = right
	}
	var l keyspace.List
	if name, ok := x.beginKeyedPop(&l, p.names); ok {
		x.popArray(&l, name, end, p.count)
	}
}

func parseEnd(arg []byte) *listEnd {
	switch {
	case isWord(arg, "left"):
		return left
	case isWord(arg, "right"):
		return right
	}
	return nil
}

func lmove(x *Context, args [][]byte) {
	if from, to := parseEnd(args[3]), parseEnd(args[4]); from == nil || to == nil {
		x.Fail(errSyntax)
	} else if x.timeoutAllows(args) {
		x.moveItem(args[1], args[2], from, to)
	}
}

func rpoplpush(x *Context, args [][]byte) {
	if x.timeoutAllows(args) {
		x.moveItem(args[1], args[2], right, left)
	}
}

// moveItem pushes before it pops, so that a list that is moved onto itself keeps its deadline.
func (x *Context) moveItem(source, target []byte, from, to *listEnd) {
	var l keyspace.List
	if !x.openList(&l, source) {
		return
	}
	if l.Items().Len() == 0 {
		x.Null()
		return
	}
	var other keyspace.List
	if !x.openList(&other, target) {
		return
	}
	var item []byte
	first, end := from.span(&l, 1)
	if !l.Items().Each(first, end, false, func(text []byte) bool {
		if x.Bulk(text) {
			item = chunked.Append(nil, text)
		}
		return !x.Refused()
	}) {
		return
	}
	x.pushItems(&other, target, to, item)
	x.OpenList(&l, source)
	x.dropItems(&l, source, from, 1)
}
