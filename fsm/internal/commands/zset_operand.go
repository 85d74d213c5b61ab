package commands

import (
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
)

// operand is a key that is combined with others: a sorted set, or else a set,
// whose members all score 1.
type operand struct {
	meter    *meter.Meter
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
		o := operand{meter: &x.Meter, weight: 1, repeated: seen[string(name)]}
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
	charged := func(m keyspace.Scored) bool {
		o.meter.Charge(meter.Lookup + len(m.Name))
		return visit(m)
	}
	if o.isSet {
		o.set.Each(func(name []byte) bool { return charged(keyspace.Scored{Name: o.set.Keep(name), Score: 1}) })
	} else {
		o.ranking.Each(charged)
	}
}

func (o *operand) score(name []byte) (float64, bool) {
	if o.meter.Charge(meter.Lookup + len(name)); o.isSet {
		return 1, o.set.Has(name)
	}
	return o.ranking.Score(name)
}

// weigh rounds the product, which keeps a CPU from fusing it with a later sum.
func (o *operand) weigh(score float64) float64 { return float64(score * o.weight) }

// resultBytes is the memory that c's result can take.
func (c *combination) resultBytes() (bytes int64) {
	for i := range c.operands {
		if o := &c.operands[i]; c.op == zUnion && !o.repeated || i == 0 && c.op != zInterCard {
			bytes += o.bytes + int64(o.len)*listedBytes
		}
	}
	return bytes
}
