package commands

import (
	"cmp"
	"math"
	"slices"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
	"hashkeep/internal/double"
)

const (
	countedKeys    = "numkeys key [key ...]"
	combineOptions = countedKeys + " [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX]"
)

var sortedCombineCommands = []row{
	{"zunion", level2, -3, reads, counted(1), toRead, byKeys, zcombine(zUnion), combineOptions + " [WITHSCORES]", "Lists the members that any of the sets has."},
	{"zinter", level2, -3, reads, counted(1), toRead, byKeys, zcombine(zInter), combineOptions + " [WITHSCORES]", "Lists the members that all of the sets have."},
	{"zdiff", level2, -3, reads, counted(1), toRead, byKeys, zcombine(zDiff), countedKeys + " [WITHSCORES]", "Lists the members that only the first set has."},
	{"zunionstore", level2, -4, grows | wakes, storeCounted, toStore, unbounded, zcombineStore(zUnion), "destination " + combineOptions, "Stores what ZUNION lists."},
	{"zinterstore", level2, -4, grows | wakes, storeCounted, toStore, unbounded, zcombineStore(zInter), "destination " + combineOptions, "Stores what ZINTER lists."},
	{"zdiffstore", level2, -4, grows | wakes, storeCounted, toStore, unbounded, zcombineStore(zDiff), "destination " + countedKeys, "Stores what ZDIFF lists."},
	{"zintercard", level2, -3, reads, counted(1), toRead, byKeys, zintercard, countedKeys + " [LIMIT limit]", "Counts the members that all of the sets have."},
}

type combinator byte

const (
	zUnion combinator = iota
	zInter
	zDiff
	zInterCard
)

// combination is a request to combine sets.
type combination struct {
	meter      *meter.Meter
	op         combinator
	operands   []operand
	aggregate  func(total, score float64) float64
	withScores bool
	limit      int64
}

// parseCombination reads numkeys and all after it, and charges for the work.
func (x *Context) parseCombination(op combinator, args [][]byte, stores bool) *combination {
	n, ok := x.intArg(args[0])
	switch args = args[1:]; {
	case !ok:
		return nil
	case n < 1:
		x.Fail("ERR at least 1 input key is needed for '" + x.spec.Name + "' command")
		return nil
	case n > int64(len(args)):
		x.Fail(errSyntax)
		return nil
	}
	c := &combination{meter: &x.Meter, op: op, aggregate: sumScores}
	if c.operands, ok = x.findOperands(args[:n]); !ok {
		return nil
	}
	if problem := c.parseOptions(args[n:], stores); problem != "" {
		x.Fail(problem)
		return nil
	}
	if op != zDiff {
		// Redis adds scores up in this order, which decides how they are rounded.
		slices.SortStableFunc(c.operands, func(a, b operand) int { return cmp.Compare(a.len, b.len) })
	}
	if x.Meter.Hold(c.resultBytes()); !x.mayCombine(c) {
		return nil
	}
	return c
}

func (c *combination) parseOptions(args [][]byte, stores bool) (problem string) {
	weighs := c.op == zUnion || c.op == zInter
	for len(args) > 0 {
		var ok bool
		word := args[0]
		switch args = args[1:]; {
		case weighs && isWord(word, "weights") && len(args) >= len(c.operands):
			for i := range c.operands {
				if c.operands[i].weight, ok = double.Parse(args[i]); !ok {
					return "ERR weight value is not a float"
				}
			}
			args = args[len(c.operands):]
		case weighs && isWord(word, "aggregate") && len(args) > 0:
			if c.aggregate, args = aggregateNamed(args[0]), args[1:]; c.aggregate == nil {
				return errSyntax
			}
		case c.op != zInterCard && !stores && isWord(word, "withscores"):
			c.withScores = true
		case c.op == zInterCard && isWord(word, "limit") && len(args) > 0:
			if c.limit, ok = parseInt(args[0]); !ok || c.limit < 0 {
				return "ERR LIMIT can't be negative"
			}
			args = args[1:]
		default:
			return errSyntax
		}
	}
	return ""
}

func aggregateNamed(name []byte) func(total, score float64) float64 {
	// Unlike min and max, these keep the total against NaN and the other zero.
	switch {
	case isWord(name, "sum"):
		return sumScores
	case isWord(name, "min"):
		return func(total, score float64) float64 { return scoreIf(score < total, score, total) }
	case isWord(name, "max"):
		return func(total, score float64) float64 { return scoreIf(score > total, score, total) }
	}
	return nil
}

func scoreIf(condition bool, score, otherwise float64) float64 {
	if condition {
		return score
	}
	return otherwise
}

func zeroForNaN(score float64) float64 { return scoreIf(math.IsNaN(score), 0, score) }

func sumScores(total, score float64) float64 { return zeroForNaN(total + score) }

// members returns the result in order.
func (c *combination) members() (members []keyspace.Scored) {
	switch c.op {
	case zUnion:
		members = c.union()
	case zDiff:
		members = c.difference()
	default:
		members = slices.Collect(c.intersect)
	}
	slices.SortFunc(members, func(a, b keyspace.Scored) int {
		c.meter.Charge(meter.Visit + min(len(a.Name), len(b.Name))/16)
		return a.Compare(b)
	})
	return members
}

func (c *combination) union() []keyspace.Scored {
	largest := c.operands[len(c.operands)-1].len
	members, places := make([]keyspace.Scored, 0, largest), make(map[string]int, largest)
	for i := range c.operands {
		o := &c.operands[i]
		for m := range o.each {
			m.Score = zeroForNaN(o.weigh(m.Score))
			if at, ok := places[string(m.Name)]; ok {
				members[at].Score = c.aggregate(members[at].Score, m.Score)
			} else {
				places[string(m.Name)], members = len(members), append(members, m)
			}
		}
	}
	return members
}

func (c *combination) intersect(visit func(keyspace.Scored) bool) {
	first := &c.operands[0]
	first.each(func(m keyspace.Scored) bool {
		m.Score = zeroForNaN(first.weigh(m.Score))
		for i := 1; i < len(c.operands); i++ {
			score, ok := c.operands[i].score(m.Name)
			if !ok {
				return true
			}
			m.Score = c.aggregate(m.Score, c.operands[i].weigh(score))
		}
		return visit(m)
	})
}

// difference walks the smaller of the first operand and each other one.
func (c *combination) difference() []keyspace.Scored {
	first := &c.operands[0]
	members, taken := slices.Collect(first.each), map[string]bool{}
	for _, o := range c.operands[1:] {
		if o.bytes >= first.bytes {
			members = slices.DeleteFunc(members, func(m keyspace.Scored) bool { _, ok := o.score(m.Name); return ok })
			continue
		}
		for m := range o.each {
			taken[string(m.Name)] = true
		}
	}
	return slices.DeleteFunc(members, func(m keyspace.Scored) bool {
		c.meter.Charge(meter.Visit)
		return taken[string(m.Name)]
	})
}

func zcombine(op combinator) handler {
	return func(x *Context, args [][]byte) {
		c := x.parseCombination(op, args[1:], false)
		if c == nil {
			return
		}
		members, l := c.members(), x.layoutFor(c.withScores)
		x.beginMembers(len(members), l)
		for _, m := range members {
			if !x.member(m, l) {
				return
			}
		}
	}
}

func zcombineStore(op combinator) handler {
	return func(x *Context, args [][]byte) {
		if c := x.parseCombination(op, args[2:], true); c != nil {
			x.storeSorted(args[1], c.members())
		}
	}
}

func zintercard(x *Context, args [][]byte) {
	if c := x.parseCombination(zInterCard, args[1:], false); c != nil {
		var count int64
		c.intersect(func(keyspace.Scored) bool { count++; return count != c.limit })
		x.Integer(count)
	}
}

// storeSorted replaces a key with members, which are in order, and answers their number.
func (x *Context) storeSorted(name []byte, members []keyspace.Scored) {
	var k keyspace.Key
	switch {
	case len(members) == 0:
		if x.Open(&k, name) {
			x.Delete(&k)
			x.Notify(EventGeneric, "del", name)
		}
	case x.OutOfMemory(): // as for COPY
		x.Fail(ErrOOM)
		return
	case !x.mayCopy(keyspace.SizeOfScored(members)):
		return
	default:
		x.Meter.Hold(keyspace.SizeOfScored(members))
		x.StoreSorted(name, members)
		x.chargeAdditions(len(members))
		x.Notify(EventSortedSet, x.spec.Name, name)
	}
	x.Count(len(members))
}
