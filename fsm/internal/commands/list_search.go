package commands

import (
	"math"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
)

var listSearchCommands = []row{
	{"lpos", level2, -3, reads, oneKey, toRead, byKeys, lpos, "key element [RANK rank] [COUNT num-matches] [MAXLEN len]", "Finds the indexes of an item."},
	{"linsert", level2, 5, grows | wakes, oneKey, toWrite, byKeys, linsert, "key BEFORE|AFTER pivot element", "Adds an item beside another."},
	{"lrem", level2, 4, writes, oneKey, toWrite, byKeys, lrem, "key count element", "Deletes the items that equal a value."},
}

const errSymmetricRange = "ERR value is out of range, value must between -9223372036854775807 and 9223372036854775807"

// search is Find, charged for the items that it looks at. If it refuses the command, it finds nothing.
func (x *Context) search(items *keyspace.Items, text []byte, limit int, backward bool, visit func(int) bool) {
	cost := int64(1 + len(text)/comparedPerVisit)
	most := int64(min(limit, items.Len())) * cost
	if x.afford(&x.visits, most, cheapVisits) {
		look := func() { x.Meter.Charge(meter.Visit/2 + len(text)/8) }
		x.visits += most - int64(items.Find(text, limit, backward, look, visit))*cost
	}
}

// positionQuery holds the options of LPOS.
type positionQuery struct {
	rank, count, limit int64
	many               bool
}

func parsePositionQuery(args [][]byte) (q positionQuery, problem string) {
	q.rank = 1
	for ; len(args) > 1; args = args[2:] {
		n, isInt := parseInt(args[1])
		switch rank, count := isWord(args[0], "rank"), isWord(args[0], "count"); {
		case rank && !isInt:
			return q, errNotInteger
		case rank && n == math.MinInt64:
			return q, errSymmetricRange
		case rank && n == 0:
			return q, "ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... " +
				"or use negative to start from the end of the list"
		case rank:
			q.rank = n
		case count && (!isInt || n < 0):
			return q, "ERR COUNT can't be negative"
		case count:
			q.count, q.many = n, true
		case !isWord(args[0], "maxlen"):
			return q, errSyntax
		case !isInt || n < 0:
			return q, "ERR MAXLEN can't be negative"
		default:
			q.limit = n
		}
	}
	if len(args) > 0 {
		return q, errSyntax
	}
	return q, ""
}

func lpos(x *Context, args [][]byte) {
	q, problem := parsePositionQuery(args[3:])
	if problem != "" {
		x.Fail(problem)
		return
	}
	items, ok := x.readList(args[1])
	if !ok {
		return
	}
	if q.limit == 0 {
		q.limit = math.MaxInt64
	}
	start, found, skip := x.Mark(), 0, max(q.rank, -q.rank)-1
	x.search(&items, args[2], int(q.limit), q.rank < 0, func(index int) bool {
		if skip--; skip >= 0 {
			return true
		}
		found++
		x.Count(index)
		return q.many && int64(found) != q.count && x.Fits(0)
	})
	if q.many {
		x.Prepend(start, func() { x.Array(found) })
	} else if found == 0 {
		x.Null()
	}
}

func linsert(x *Context, args [][]byte) {
	after := isWord(args[2], "after")
	if !after && !isWord(args[2], "before") {
		x.Fail(errSyntax)
		return
	}
	var l keyspace.List
	if !x.openList(&l, args[1]) {
		return
	}
	pivot := -1
	x.search(l.Items(), args[3], math.MaxInt, false, func(index int) bool {
		pivot = index
		return false
	})
	if pivot < 0 {
		x.Count(-min(l.Items().Len(), 1)) // 0 for a missing key
		return
	}
	if after {
		pivot++
	}
	l.Insert(pivot, args[4])
	l.Save()
	x.Notify(EventList, "linsert", args[1])
	x.Count(l.Items().Len())
}

func lrem(x *Context, args [][]byte) {
	count, ok := x.intArg(args[2])
	if ok && count == math.MinInt64 {
		x.Fail(errSymmetricRange)
		return
	}
	var l keyspace.List
	if !ok || !x.openList(&l, args[1]) {
		return
	}
	from, to, found := math.MaxInt, 0, 0
	x.search(l.Items(), args[3], math.MaxInt, count < 0, func(index int) bool {
		from, to, found = min(from, index), max(to, index+1), found+1
		return int64(found) != max(count, -count)
	})
	if found > 0 {
		l.RemoveEqual(from, to, args[3])
		l.Save()
		x.NotifyRemoval(EventList, "lrem", args[1])
	}
	x.Count(found)
}
