package commands

import "hashkeep/fsm/internal/keyspace"

const (
	// bytesPerLookup is charged for each member, since packed ones are tiny but slow to find.
	bytesPerLookup = 256

	errTooManyRepeats = "ERR the command names the same large keys too many times"
)

// operand is a key that is combined with others: a sorted set, or else a set,
// whose members all score 1.
type operand struct {
	isSet    bool
	set      keyspace.Set
	ranking  keyspace.Ranking
	len      int
	bytes    int64
	weight   float64
	repeated bool // an earlier operand is the same key
}

// findOperands reads the keys, or answers WRONGTYPE.
func (x *Context) findOperands(names [][]byte) ([]operand, bool) {
	operands, seen := make([]operand, len(names)), map[string]bool{}
	for i, name := range names {
		var v keyspace.Value
		x.Find(&v, name)
		o := operand{weight: 1, repeated: seen[string(name)]}
		switch {
		case v.Kind() == keyspace.KindSet:
			o.isSet, o.set, o.len = true, v.Set(), v.Set().Len()
		case x.is(&v, keyspace.KindSortedSet):
			o.ranking, o.len = v.Ranking(), v.Ranking().Len()
		default:
			return nil, false
		}
		o.bytes = v.Size(nil)
		operands[i], seen[string(name)] = o, true
	}
	return operands, true
}

func (o *operand) each(visit func(keyspace.Scored) bool) {
	if o.isSet {
		o.set.Each(func(name []byte) bool { return visit(keyspace.Scored{Name: o.set.Keep(name), Score: 1}) })
	} else {
		o.ranking.Each(visit)
	}
}

func (o *operand) score(name []byte) (float64, bool) {
	if o.isSet {
		return 1, o.set.Has(name)
	}
	return o.ranking.Score(name)
}

// weigh rounds the product, which keeps a CPU from fusing it with a later sum.
func (o *operand) weigh(score float64) float64 { return float64(score * o.weight) }

// work is what reading the operand counts as, in bytes copied.
func (o *operand) work() int64 { return o.bytes + int64(o.len)*bytesPerLookup }

// resultBytes is the size of the inputs that can end up in c's result.
func (c *combination) resultBytes() (bytes int64) {
	switch c.op {
	case zInter, zDiff:
		bytes = c.operands[0].bytes
	case zUnion:
		for i := range c.operands {
			if !c.operands[i].repeated {
				bytes += c.operands[i].bytes
			}
		}
	}
	return bytes
}

// mayCombine charges for the bytes that c reads. The data's size bounds those,
// except where keys are repeated, so that part has a bound of its own.
func (x *Context) mayCombine(c *combination) bool {
	var total, repeated int64
	for i := range c.operands {
		cost := c.operands[i].work()
		if c.op != zUnion {
			cost = min(cost, c.operands[0].work())
		}
		if total += cost; c.operands[i].repeated {
			repeated += cost
		}
	}
	if repeated > copyBytesInStock {
		x.Fail(errTooManyRepeats)
		return false
	}
	return x.mayHold(c.resultBytes()) && x.afford(&x.copyBytes, total, cheapCopyBytes)
}
