package commands

import (
	"bytes"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
	"hashkeep/internal/chunked"
	"hashkeep/internal/double"
)

const (
	rangeOptions = "[BYSCORE|BYLEX] [REV] [LIMIT offset count]"
	scoreOptions = "[WITHSCORES] [LIMIT offset count]"
)

var sortedRangeCommands = []row{
	{"zrange", level2, -4, reads, oneKey, toRead, byReply, zrange(query{open: true}), "key start stop " + rangeOptions + " [WITHSCORES]", "Reads a range of ranks, scores or names."},
	{"zrangestore", level2, -5, grows | wakes, twoKeys, toStore, unbounded, zrangestore, "destination source start stop " + rangeOptions, "Stores a range of ranks, scores or names."},
	{"zrevrange", level2, -4, reads, oneKey, toRead, byReply, zrange(query{backward: true}), "key start stop [WITHSCORES]", "Reads a range of ranks, highest first."},
	{"zrangebyscore", level2, -4, reads, oneKey, toRead, byReply, zrange(query{by: byScore}), "key min max " + scoreOptions, "Reads a range of scores."},
	{"zrevrangebyscore", level2, -4, reads, oneKey, toRead, byReply, zrange(query{by: byScore, backward: true}), "key max min " + scoreOptions, "Reads a range of scores, highest first."},
	{"zrangebylex", level2, -4, reads, oneKey, toRead, byReply, zrange(query{by: byLex}), "key min max [LIMIT offset count]", "Reads a range of names."},
	{"zrevrangebylex", level2, -4, reads, oneKey, toRead, byReply, zrange(query{by: byLex, backward: true}), "key max min [LIMIT offset count]", "Reads a range of names, highest first."},
	{"zcount", level2, 4, reads | fast, oneKey, toRead, byRequest, zcount(byScore), "key min max", "Counts the members in a range of scores."},
	{"zlexcount", level2, 4, reads | fast, oneKey, toRead, byRequest, zcount(byLex), "key min max", "Counts the members in a range of names."},
	{"zremrangebyrank", level2, 4, writes, oneKey, toWrite, byKeys, zremrange(byRank), "key start stop", "Deletes a range of ranks."},
	{"zremrangebyscore", level2, 4, writes, oneKey, toWrite, byKeys, zremrange(byScore), "key min max", "Deletes a range of scores."},
	{"zremrangebylex", level2, 4, writes, oneKey, toWrite, byKeys, zremrange(byLex), "key min max", "Deletes a range of names."},
}

// axis is what the ends of a range are given in.
type axis byte

const (
	byRank axis = iota
	byScore
	byLex
)

// bound is one end of a range. The axis says which of its parts counts.
type bound struct {
	rank      int64
	score     float64
	name      []byte
	extreme   byte // '-' is below all names and '+' above
	exclusive bool
}

func (b *bound) parse(by axis, arg []byte) (problem string) {
	var ok bool
	rest, exclusive := bytes.CutPrefix(arg, []byte("("))
	b.exclusive = exclusive
	switch by {
	case byRank:
		b.rank, ok = parseInt(arg)
		problem = errNotInteger
	case byScore:
		b.score, ok = double.ParseBound(rest)
		problem = "ERR min or max is not a float"
	case byLex:
		if sign, _, _ := bytes.Cut(arg, []byte{0}); string(sign) == "-" || string(sign) == "+" {
			b.extreme, ok = sign[0], true
		} else if ok = exclusive || bytes.HasPrefix(arg, []byte("[")); ok {
			b.name = arg[1:]
		}
		problem = "ERR min or max not valid string range item"
	}
	if ok {
		return ""
	}
	return problem
}

// below counts the members that come before the place where b cuts r.
func (b *bound) below(r keyspace.Ranking, by axis, isUpper bool) int {
	switch {
	case by == byScore:
		return r.CountScores(b.score, b.exclusive != isUpper)
	case b.extreme == '-':
		return 0
	case b.extreme == '+':
		return r.Len()
	}
	return r.CountNames(b.name, b.exclusive != isUpper)
}

// query selects a run of members.
type query struct {
	by            axis
	backward      bool
	open          bool // options may choose the axis and the direction
	withScores    bool
	limited       bool
	offset, count int64
	low, high     bound
}

// parseEnds reads both ends of q, or answers the error.
func (x *Context) parseEnds(q *query, low, high []byte) bool {
	if q.backward && q.by != byRank {
		low, high = high, low
	}
	problem := q.low.parse(q.by, low)
	if problem == "" {
		problem = q.high.parse(q.by, high)
	}
	if problem != "" {
		x.Fail(problem)
	}
	return problem == ""
}

// parseQuery reads two ends and the options after them, or answers the error.
func (x *Context) parseQuery(q *query, args [][]byte, stores bool) (ok bool) {
	for options := args[2:]; len(options) > 0; options = options[1:] {
		switch word := options[0]; {
		case isWord(word, "withscores") && !stores:
			q.withScores = true
		case isWord(word, "limit") && len(options) > 2:
			if q.offset, ok = x.intArg(options[1]); ok {
				q.count, ok = x.intArg(options[2])
			}
			if !ok {
				return false
			}
			q.limited, options = true, options[2:]
		case isWord(word, "rev") && q.open && !q.backward:
			q.backward = true
		case isWord(word, "byscore") && q.open && q.by == byRank:
			q.by = byScore
		case isWord(word, "bylex") && q.open && q.by == byRank:
			q.by = byLex
		default:
			x.Fail(errSyntax)
			return false
		}
	}
	switch {
	case q.by == byRank && q.limited && q.count != -1:
		x.Fail("ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX")
	case q.by == byLex && q.withScores:
		x.Fail("ERR syntax error, WITHSCORES not supported in combination with BYLEX")
	default:
		return x.parseEnds(q, args[0], args[1])
	}
	return false
}

// ranks returns the range of r that q selects.
func (q *query) ranks(r keyspace.Ranking) (from, to int) {
	if q.by == byRank {
		size, start, stop := int64(r.Len()), q.low.rank, q.high.rank
		if start < 0 {
			start = max(start+size, 0)
		}
		if stop < 0 {
			stop += size
		}
		if stop = min(stop, size-1); start > stop {
			return 0, 0
		}
		return q.part(0, int(size), int(start), int(stop-start+1))
	}
	from = q.low.below(r, q.by, false)
	to = max(q.high.below(r, q.by, true), from)
	size := int64(to - from)
	switch {
	case !q.limited:
		return from, to
	case q.offset < 0 || q.offset >= size:
		return 0, 0
	case q.count < 0:
		return q.part(from, to, int(q.offset), int(size-q.offset))
	}
	return q.part(from, to, int(q.offset), int(min(q.count, size-q.offset)))
}

// part narrows a range to count members, after skip others in q's direction.
func (q *query) part(from, to, skip, count int) (int, int) {
	if q.backward {
		return to - skip - count, to - skip
	}
	return from + skip, from + skip + count
}

// replyRange answers the members in a range of ranks.
func (x *Context) replyRange(r keyspace.Ranking, from, to int, backward bool, l layout) {
	if x.Writable && !x.KnownCostOnly && to-from > manyMembers {
		x.reserveRange(r, from, to)
	}
	x.beginMembers(to-from, l)
	r.Range(from, to, backward, func(m keyspace.Scored) bool { return x.member(m, l) })
}

const manyMembers = 1000

// reserveRange makes room for the names at once. A script that moves a backlog
// would spend much of its time on growing the reply.
func (x *Context) reserveRange(r keyspace.Ranking, from, to int) {
	const framing = len("$1000\r\n\r\n")
	size := 0
	r.Range(from, to, false, func(m keyspace.Scored) bool {
		x.Meter.Charge(meter.Visit)
		size += framing + len(m.Name)
		return size <= x.Room()
	})
	if size <= x.Room() {
		x.Meter.Hold(int64(size))
		x.Buf = chunked.Grow(x.Buf, size)
	}
}

func zrange(preset query) handler {
	return func(x *Context, args [][]byte) {
		q := preset
		if !x.parseQuery(&q, args[2:], false) {
			return
		}
		if r, ok := x.readRanking(args[1]); ok {
			from, to := q.ranks(r)
			x.replyRange(r, from, to, q.backward, x.layoutFor(q.withScores))
		}
	}
}

func zrangestore(x *Context, args [][]byte) {
	q := query{open: true}
	if !x.parseQuery(&q, args[3:], true) {
		return
	}
	r, ok := x.readRanking(args[2])
	if !ok {
		return
	}
	if from, to := q.ranks(r); x.mayVisit(int64(to-from), to-from) {
		x.Meter.Hold(int64(to-from) * listedBytes)
		members := make([]keyspace.Scored, 0, to-from)
		r.Range(from, to, false, func(m keyspace.Scored) bool {
			x.Meter.Charge(meter.Visit)
			members = append(members, m)
			return true
		})
		x.storeSorted(args[1], members)
	}
}

func zcount(by axis) handler {
	return func(x *Context, args [][]byte) {
		q := query{by: by}
		if !x.parseEnds(&q, args[2], args[3]) {
			return
		}
		if r, ok := x.readRanking(args[1]); ok {
			from, to := q.ranks(r)
			x.Count(to - from)
		}
	}
}

func zremrange(by axis) handler {
	return func(x *Context, args [][]byte) {
		q := query{by: by}
		if !x.parseEnds(&q, args[2], args[3]) {
			return
		}
		if z := x.openSortedSet(args[1]); z != nil {
			from, to := q.ranks(z.Ranking())
			if x.Count(to - from); from < to {
				z.RemoveRange(from, to)
				x.saveSortedSet(z, x.spec.Name, args[1])
			}
		}
	}
}
