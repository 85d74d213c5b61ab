package commands

import "hashkeep/fsm/internal/keyspace"

var sortedPopCommands = []row{
	{"zpopmin", level2, -2, writes | fast, oneKey, toChange, byReply, zpop(false), "key [count]", "Takes the members with the lowest scores."},
	{"zpopmax", level2, -2, writes | fast, oneKey, toChange, byReply, zpop(true), "key [count]", "Takes the members with the highest scores."},
	{"zmpop", level2, -4, writes, counted(1), toChange, byReply, zmpop, countedKeys + " MIN|MAX [COUNT count]", "Takes members from the first of the sets that has any."},
	{"bzpopmin", level2, -3, writes | fast | awaitsSorted, keyRange{1, -2, 1}, toChange, byReply, bzpop(false), "key [key ...] timeout", "Takes the member with the lowest score, or waits for one."},
	{"bzpopmax", level2, -3, writes | fast | awaitsSorted, keyRange{1, -2, 1}, toChange, byReply, bzpop(true), "key [key ...] timeout", "Takes the member with the highest score, or waits for one."},
	{"bzmpop", level2, -5, writes | awaitsSorted, counted(2), toChange, byReply, bzmpop, "timeout " + countedKeys + " MIN|MAX [COUNT count]", "Does what ZMPOP does, or waits until it can."},
}

// sortedPop is a request to take members from one end of a set.
type sortedPop struct {
	highest bool
	count   int64
}

// ranks returns the range of r that p takes.
func (p sortedPop) ranks(r keyspace.Ranking) (from, to int) {
	size := r.Len()
	n := int(min(p.count, int64(size)))
	if p.highest {
		return size - n, size
	}
	return 0, n
}

// dropPopped deletes the members that have been answered, unless the reply was refused.
func (x *Context) dropPopped(z *keyspace.SortedSet, name []byte, p sortedPop) {
	if from, to := p.ranks(z.Ranking()); from < to && !x.Refused() {
		event := "zpopmin"
		if p.highest {
			event = "zpopmax"
		}
		z.RemoveRange(from, to)
		x.saveSortedSet(z, event, name)
	}
}

func zpop(highest bool) handler {
	return func(x *Context, args [][]byte) {
		p, l := sortedPop{highest, 1}, flatScores
		if len(args) > 3 {
			x.Fail(errSyntax)
			return
		}
		if len(args) == 3 {
			var ok bool
			if p.count, ok = parseInt(args[2]); !ok || p.count < 0 {
				x.Fail("ERR value is out of range, must be positive")
				return
			}
			l = x.layoutFor(true)
		}
		if z := x.openSortedSet(args[1]); z != nil {
			from, to := p.ranks(z.Ranking())
			x.replyRange(z.Ranking(), from, to, highest, l)
			x.dropPopped(z, args[1], p)
		}
	}
}

// firstSortedSet opens the first of the keys that exists. If there is none, or
// it is of another kind, it gives the reply and returns nil.
func (x *Context) firstSortedSet(names [][]byte) (z *keyspace.SortedSet, name []byte) {
	for _, name := range names {
		if z = x.openSortedSet(name); z == nil || z.Ranking().Len() > 0 {
			return z, name
		}
	}
	x.NullArray()
	return nil, nil
}

func bzpop(highest bool) handler {
	return func(x *Context, args [][]byte) {
		if !x.validTimeout(args) {
			return
		}
		if z, name := x.firstSortedSet(args[1 : len(args)-1]); z != nil {
			p := sortedPop{highest, 1}
			from, to := p.ranks(z.Ranking())
			x.Array(3)
			x.Bulk(name)
			z.Ranking().Range(from, to, highest, func(m keyspace.Scored) bool { return x.member(m, flatScores) })
			x.dropPopped(z, name, p)
		}
	}
}

// parseSortedPop reads numkeys and all after it, or answers the error.
func (x *Context) parseSortedPop(args [][]byte) (names [][]byte, p sortedPop, ok bool) {
	m, ok := x.parseMultiPop(args, "min", "max")
	return m.names, sortedPop{m.second, m.count}, ok
}

func zmpop(x *Context, args [][]byte) {
	if names, p, ok := x.parseSortedPop(args[1:]); ok {
		x.popFirstSorted(names, p)
	}
}

func bzmpop(x *Context, args [][]byte) {
	if names, p, ok := x.parseSortedPop(args[2:]); ok && x.validTimeout(args) {
		x.popFirstSorted(names, p)
	}
}

func (x *Context) popFirstSorted(names [][]byte, p sortedPop) {
	if z, name := x.firstSortedSet(names); z != nil {
		from, to := p.ranks(z.Ranking())
		x.Array(2)
		x.Bulk(name)
		x.replyRange(z.Ranking(), from, to, p.highest, pairedScores)
		x.dropPopped(z, name, p)
	}
}
