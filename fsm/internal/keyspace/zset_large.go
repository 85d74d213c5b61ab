package keyspace

import (
	"iter"
	"math"

	"hashkeep/fsm/internal/tree"
)

// scoredOverhead is what a member of a ladder is taken to cost beside its name.
const scoredOverhead = 96

// ladder is a large sorted set. Its trees share each member's record, which
// never changes.
type ladder struct {
	large
	names tree.Tree[float64]  // a table of the scores
	order tree.Tree[struct{}] // by scoreOrd
	bytes int64
	// While any score is -0, only names can tell which zero a member has.
	negativeZeros int64
}

type rung = tree.Item[struct{}]

func ladderOf(big *large) *ladder { return big.content.(*ladder) }

func newLadder(members iter.Seq[Scored], gen tree.Generation) *large {
	l := &ladder{}
	big := hold(l, gen)
	for m := range members {
		l.set(m)
	}
	return big
}

// ownLadder returns a large sorted set in a form that gen may change.
func (v *Value) ownLadder(gen tree.Generation) *ladder {
	if v.big.gen != gen {
		clone := *ladderOf(v.big)
		v.big = hold(&clone, gen)
	}
	return ladderOf(v.big)
}

const signBit = 1 << 63

// scoreOrd maps scores to integers in the same order. Both zeros get the same.
func scoreOrd(score float64) uint64 {
	if score < 0 {
		return ^math.Float64bits(score)
	}
	return math.Float64bits(score) | signBit
}

func (l *ladder) member(it *rung) Scored {
	switch name := it.Name(); {
	case it.Ord < signBit:
		return Scored{name, math.Float64frombits(^it.Ord)}
	case it.Ord == signBit && l.negativeZeros > 0:
		return Scored{name, l.find(name).Val}
	default:
		return Scored{name, math.Float64frombits(it.Ord &^ signBit)}
	}
}

func (l *ladder) find(name []byte) *tree.Item[float64] { return l.names.Get(tree.Position(name), name) }

// set stores m in a ladder that its caller owns, and reports whether it is new.
func (l *ladder) set(m Scored) (added bool) {
	it := tree.Item[float64]{Ord: tree.Position(m.Name), Val: m.Score}
	if old := l.names.Get(it.Ord, m.Name); old != nil {
		it.Rec = old.Rec
		l.unrank(old)
	} else {
		it.Rec, added = tree.NewRecord(m.Name, nil), true
	}
	l.names.Put(l.gen, it)
	l.order.Set(l.gen, rung{Ord: scoreOrd(m.Score), Rec: it.Rec})
	l.account(&it, 1)
	return added
}

// remove deletes a member that exists.
func (l *ladder) remove(name []byte) {
	old := l.find(name)
	l.unrank(old)
	l.names.Remove(l.gen, old.Ord, name)
}

func (l *ladder) unrank(it *tree.Item[float64]) {
	l.order.Remove(l.gen, scoreOrd(it.Val), it.Name())
	l.account(it, -1)
}

func (l *ladder) account(it *tree.Item[float64], sign int64) {
	l.bytes += sign * int64(scoredOverhead+it.Rec.Len())
	if math.Float64bits(it.Val) == signBit {
		l.negativeZeros += sign
	}
}

// SizeOfScored returns about the most memory that members can be taken to use.
func SizeOfScored(members []Scored) (size int64) {
	for _, m := range members {
		size += int64(scoredOverhead + len(m.Name))
	}
	return size
}
