package keyspace

import (
	"bytes"
	"math"
	"slices"
	"sort"

	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/tree"
)

// Ranking reads a sorted set in either form: packed in its key's record while
// it is small, and a ladder from then on. It is valid until the set changes.
// Ranks count from 0 at the lowest score, and a range of them is from one up
// to, but not including, another. The zero value is empty.
type Ranking struct {
	packed []byte
	ladder *ladder
}

// Ranking returns a sorted set's members, and none for any other kind.
func (v *Value) Ranking() Ranking {
	switch {
	case v.kind != KindSortedSet:
		return Ranking{}
	case v.big != nil:
		return Ranking{ladder: ladderOf(v.big)}
	}
	return Ranking{packed: v.body}
}

// Small reports whether the set is packed.
func (r Ranking) Small() bool { return r.ladder == nil }

// Len counts the members.
func (r Ranking) Len() int {
	if !r.Small() {
		return r.ladder.order.Len()
	}
	_, n := skipScored(r.packed, math.MaxInt)
	return n
}

// Score returns a member's score.
func (r Ranking) Score(name []byte) (score float64, ok bool) {
	if r.Small() {
		_, score, ok = r.Rank(name)
	} else if it := r.ladder.find(name); it != nil {
		score, ok = it.Val, true
	}
	return score, ok
}

// Rank returns a member's rank and score.
func (r Ranking) Rank(name []byte) (rank int, score float64, ok bool) {
	if r.Small() {
		var p packedScored
		if start, end, rank := p.locate(r.packed, name); start < end {
			return rank, p.score, true
		}
	} else if it := r.ladder.find(name); it != nil {
		return r.ladder.order.Rank(scoreOrd(it.Val), name), it.Val, true
	}
	return 0, 0, false
}

// CountScores counts the members with a lower score, or an equal one too.
func (r Ranking) CountScores(score float64, orEqual bool) int {
	switch {
	case r.Small():
		var p packedScored
		_, _, rank := p.seek(r.packed, func() bool { return p.score > score || p.score == score && !orEqual })
		return rank
	case orEqual:
		return r.ladder.order.CountThrough(scoreOrd(score))
	}
	return r.ladder.order.Rank(scoreOrd(score), nil)
}

// CountNames counts the members with a lower name, or an equal one too. Unless
// all scores are equal, the result means nothing, but every replica has the same.
func (r Ranking) CountNames(name []byte, orEqual bool) int {
	beyond := func(order int) bool { return order > 0 || order == 0 && !orEqual }
	if r.Small() {
		var p packedScored
		_, _, rank := p.seek(r.packed, func() bool { return beyond(p.compareName(name)) })
		return rank
	}
	order := &r.ladder.order
	rank := order.Rank(order.At(0).Ord, name)
	if order.At(0).Ord != order.At(order.Len()-1).Ord {
		rank = sort.Search(order.Len(), func(i int) bool { return beyond(bytes.Compare(order.At(i).Name(), name)) })
	} else if rank < order.Len() && !beyond(bytes.Compare(order.At(rank).Name(), name)) {
		rank++
	}
	return rank
}

// Range visits the members in a range of ranks until visit returns false.
func (r Ranking) Range(from, to int, backward bool, visit func(Scored) bool) {
	if !r.Small() {
		r.ladder.order.Slice(from, to, backward, func(it *rung) bool { return visit(r.ladder.member(it)) })
		return
	}
	var p packedScored
	starts := make([]int32, 0, 128)
	for rest, rank := skipScored(r.packed, from); rank < to; rank++ {
		start := len(r.packed) - len(rest)
		if rest = p.unpack(rest); backward {
			starts = append(starts, int32(start))
		} else if !visit(p.member()) {
			return
		}
	}
	for _, start := range slices.Backward(starts) {
		if p.unpack(r.packed[start:]); !visit(p.member()) {
			return
		}
	}
}

// Each visits all members in order until visit returns false.
func (r Ranking) Each(visit func(Scored) bool) { r.Range(0, r.Len(), false, visit) }

// Page is tree.Tree.Page over a set that is not Small.
func (r Ranking) Page(cursor uint64, count int64, visit func(Scored) bool) (next uint64) {
	return r.ladder.names.Page(cursor, count, func(it *tree.Item[float64]) bool { return visit(Scored{it.Name(), it.Val}) })
}

// SampleScored visits n random members of r, which is not empty, until visit
// returns false. If they are to be distinct, r must have that many.
func (a *Access) SampleScored(r Ranking, n int, distinct bool, visit func(Scored) bool) {
	size := r.Len()
	at := func(rank int) Scored { return r.ladder.member(r.ladder.order.At(rank)) }
	if r.Small() {
		all := make([]Scored, 0, size)
		r.Each(func(m Scored) bool { all = append(all, m); return true })
		at = func(rank int) Scored { return all[rank] }
	}
	moved := map[int]int{} // a shuffle of the ranks, of which only the changes are kept
	shuffled := func(i int) int { return i + moved[i] }
	for ; n > 0; n-- {
		a.Meter.Charge(meter.Lookup)
		a.Meter.Hold(int64(len(moved)) * sampledBytes)
		i := a.draw(size)
		if !visit(at(shuffled(i))) {
			return
		}
		if distinct {
			size--
			moved[i] = shuffled(size) - i
		}
	}
}
