package commands

import (
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
	"hashkeep/internal/double"
)

func zrandmember(x *Context, args [][]byte) {
	if len(args) == 2 {
		if r, ok := x.readRanking(args[1]); ok && r.Len() > 0 {
			x.SampleScored(r, 1, false, func(m keyspace.Scored) bool { return x.Bulk(m.Name) })
		} else if ok {
			x.Null()
		}
		return
	}
	count, withScores, ok := x.sampleOptions(args[2:], "withscores")
	if !ok {
		return
	}
	r, ok := x.readRanking(args[1])
	if !ok {
		return
	}
	size, l := r.Len(), x.layoutFor(withScores)
	names := func(visit func([]byte) bool) { r.Each(func(m keyspace.Scored) bool { return visit(m.Name) }) }
	if count >= int64(size) {
		x.replyRange(r, 0, size, true, l)
	} else if n := x.sampleSize(count, size, names); n > 0 {
		x.beginMembers(n, l)
		x.SampleScored(r, n, count > 0, func(m keyspace.Scored) bool { return x.member(m, l) })
	}
}

func zscan(x *Context, args [][]byte) {
	cursor, ok := x.cursor(args[2])
	if !ok {
		return
	}
	r, ok := x.readRanking(args[1])
	if !ok {
		return
	}
	var o scanOptions
	if r.Len() > 0 { // Redis does not look at the options otherwise.
		if o, ok = x.scanOptions(args[3:], keyspace.KindSortedSet); !ok {
			return
		}
	}
	format := double.AppendPrecise // as Redis 7.4 does here alone, and only for a large set
	if r.Small() {
		format = double.Append
	}
	start, count, next, text := x.Mark(), 0, uint64(0), make([]byte, 0, double.MaxText)
	list := func(m keyspace.Scored) bool {
		if !x.matches(&o, m.Name) {
			return !x.Refused()
		}
		count += 2
		x.Meter.Charge(meter.Lookup)
		return x.Bulk(m.Name) && x.Bulk(format(text, m.Score))
	}
	if r.Small() {
		r.Each(list)
	} else if x.mayVisit(o.count, r.Len()) {
		next = r.Page(cursor, o.count, list)
	}
	x.endPage(start, count, next)
}
