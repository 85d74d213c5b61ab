package commands

import (
	"math"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
	"hashkeep/internal/double"
)

var sortedSetCommands = []row{
	{"zadd", level2, -4, grows | fast | wakes, oneKey, toWrite, byRequest, zadd, "key [NX|XX] [GT|LT] [CH] [INCR] score member [score member ...]", "Adds members or changes their scores."},
	{"zincrby", level2, 4, grows | fast | wakes, oneKey, toChange, byRequest, zincrby, "key increment member", "Adds a number to a member's score."},
	{"zrem", level2, -3, writes | fast, oneKey, toWrite, byRequest, zrem, "key member [member ...]", "Deletes members, and the key with the last one."},
	{"zcard", level2, 2, reads | fast, oneKey, toSee, byRequest, zcard, "key", "Counts a sorted set's members."},
	{"zscore", level2, 3, reads | fast, oneKey, toRead, byRequest, zscore, "key member", "Reads a member's score."},
	{"zmscore", level2, -3, reads | fast, oneKey, toRead, byRequest, zmscore, "key member [member ...]", "Reads the scores of the named members."},
	{"zrank", level2, -3, reads | fast, oneKey, toRead, byRequest, zrank, "key member [WITHSCORE]", "Tells a member's place, counted from the lowest score."},
	{"zrevrank", level2, -3, reads | fast, oneKey, toRead, byRequest, zrevrank, "key member [WITHSCORE]", "Tells a member's place, counted from the highest score."},
	{"zrandmember", level2, -2, reads, oneKey, toRead, byReply.unless(negativeCount, unbounded), zrandmember, "key [count [WITHSCORES]]", "Picks members at random."},
	{"zscan", level2, -3, reads, oneKey, toRead, byKeys.unless(option("match"), unbounded), zscan, "key cursor [MATCH pattern] [COUNT count]", "Reads a sorted set a page at a time."},
}

// readRanking returns the sorted set at name, or answers WRONGTYPE.
func (x *Context) readRanking(name []byte) (keyspace.Ranking, bool) {
	var v keyspace.Value
	x.Find(&v, name)
	return v.Ranking(), x.is(&v, keyspace.KindSortedSet)
}

// openSortedSet returns the sorted set at name for a change, or answers WRONGTYPE and returns nil.
func (x *Context) openSortedSet(name []byte) *keyspace.SortedSet {
	z := x.OpenSortedSet(name)
	if z == nil {
		x.Fail(errWrongType)
	}
	return z
}

// saveSortedSet stores a set that has changed, and tells of it.
func (x *Context) saveSortedSet(z *keyspace.SortedSet, event string, name []byte) {
	z.Save()
	x.NotifyRemoval(EventSortedSet, event, name)
}

// layout is how a reply lists members.
type layout byte

const (
	namesOnly layout = iota
	flatScores
	pairedScores
)

// layoutFor gives the layout of most commands, in which RESP3 has pairs.
func (x *Context) layoutFor(withScores bool) layout {
	switch {
	case !withScores:
		return namesOnly
	case x.RESP3:
		return pairedScores
	}
	return flatScores
}

// beginMembers opens a list of n members.
func (x *Context) beginMembers(n int, l layout) {
	if l == flatScores {
		n *= 2
	}
	x.Array(n)
}

// member answers one member of a list, and reports whether the reply is still within the limit.
func (x *Context) member(m keyspace.Scored, l layout) bool {
	if l == pairedScores {
		x.Array(2)
	}
	if x.Bulk(m.Name); l != namesOnly {
		x.Meter.Charge(meter.Lookup) // printing a score takes as long
		x.Double(m.Score)
	}
	return x.Fits(0)
}

type addOptions struct{ nx, xx, gt, lt, ch, incr bool }

// parse takes the options off the front of args.
func (o *addOptions) parse(args [][]byte) (pairs [][]byte, problem string) {
	for len(args) > 0 && o.take(args[0]) {
		args = args[1:]
	}
	switch {
	case len(args) == 0 || len(args)%2 != 0:
		return nil, errSyntax
	case o.nx && o.xx:
		return nil, "ERR XX and NX options at the same time are not compatible"
	case o.nx && (o.gt || o.lt) || o.gt && o.lt:
		return nil, "ERR GT, LT, and/or NX options at the same time are not compatible"
	case o.incr && len(args) > 2:
		return nil, "ERR INCR option supports a single increment-element pair"
	}
	return args, ""
}

func (o *addOptions) take(arg []byte) bool {
	switch {
	case isWord(arg, "nx"):
		o.nx = true
	case isWord(arg, "xx"):
		o.xx = true
	case isWord(arg, "gt"):
		o.gt = true
	case isWord(arg, "lt"):
		o.lt = true
	case isWord(arg, "ch"):
		o.ch = true
	case isWord(arg, "incr"):
		o.incr = true
	default:
		return false
	}
	return true
}

// decide returns the score that a member is to have, unless the options leave it alone.
func (o *addOptions) decide(given, old float64, exists bool) (score float64, applies bool) {
	if !exists {
		return given, !o.xx
	}
	if o.incr {
		given += old
	}
	return given, !(o.nx || o.gt && given <= old || o.lt && given >= old)
}

func zadd(x *Context, args [][]byte)    { x.addScored(args, addOptions{}) }
func zincrby(x *Context, args [][]byte) { x.addScored(args, addOptions{incr: true}) }

func (x *Context) addScored(args [][]byte, o addOptions) {
	pairs, problem := o.parse(args[2:])
	if problem != "" {
		x.Fail(problem)
		return
	}
	scores := make([]float64, 0, 8)
	for i := 0; i < len(pairs); i += 2 {
		score, ok := double.Parse(pairs[i])
		if !ok {
			x.Fail(errNotFloat)
			return
		}
		scores = append(scores, score)
	}
	z := x.openSortedSet(args[1])
	if z == nil {
		return
	}
	added, changed, applied := 0, 0, false
	for i, given := range scores {
		name := pairs[2*i+1]
		old, exists := z.Ranking().Score(name)
		if scores[i], applied = o.decide(given, old, exists); !applied || exists && scores[i] == old {
			continue
		}
		if math.IsNaN(scores[i]) { // only with INCR, and so before any change
			x.Fail("ERR resulting score is not a number (NaN)")
			return
		}
		z.Set(keyspace.Scored{Name: name, Score: scores[i]})
		if changed++; !exists {
			added++
		}
	}
	event := "zadd"
	switch {
	case o.incr:
		event = "zincr"
		x.DoubleOrNull(scores[0], applied)
	case o.ch:
		x.Count(changed)
	default:
		x.Count(added)
	}
	if changed > 0 {
		x.saveSortedSet(z, event, args[1])
	}
}

func zrem(x *Context, args [][]byte) {
	z := x.openSortedSet(args[1])
	if z == nil {
		return
	}
	removed := 0
	for _, name := range args[2:] {
		if z.Remove(name) {
			removed++
		}
	}
	if x.Count(removed); removed > 0 {
		x.saveSortedSet(z, "zrem", args[1])
	}
}

func zcard(x *Context, args [][]byte) {
	if r, ok := x.readRanking(args[1]); ok {
		x.Count(r.Len())
	}
}

func zscore(x *Context, args [][]byte) {
	if r, ok := x.readRanking(args[1]); ok {
		x.DoubleOrNull(r.Score(args[2]))
	}
}

func zmscore(x *Context, args [][]byte) {
	if r, ok := x.readRanking(args[1]); ok {
		x.Array(len(args) - 2)
		for _, name := range args[2:] {
			x.DoubleOrNull(r.Score(name))
		}
		x.Fits(0)
	}
}

func zrank(x *Context, args [][]byte)    { x.replyRank(args, false) }
func zrevrank(x *Context, args [][]byte) { x.replyRank(args, true) }

func (x *Context) replyRank(args [][]byte, backward bool) {
	withScore := len(args) == 4
	if len(args) > 4 {
		x.Fail(errArity(x.spec.Name))
		return
	}
	if withScore && !isWord(args[3], "withscore") {
		x.Fail(errSyntax)
		return
	}
	r, ok := x.readRanking(args[1])
	if !ok {
		return
	}
	rank, score, found := r.Rank(args[2])
	if backward {
		rank = r.Len() - 1 - rank
	}
	switch {
	case found && withScore:
		x.Array(2)
		x.Count(rank)
		x.Double(score)
	case found:
		x.Count(rank)
	case withScore:
		x.NullArray()
	default:
		x.Null()
	}
}
