package sequence

import (
	"slices"

	"hashkeep/fsm/internal/tree"
)

const (
	// LeafBytes bounds a leaf of more than one item.
	LeafBytes = 1 << 10
	maxKids   = 32
)

// node is a leaf if it has no kids. All leaves are at one depth, and only the root may be empty.
type node struct {
	count, size int             // of the items below it; size is their packed bytes
	gen         tree.Generation // that may change packed or kids in place
	packed      []byte
	kids        []node
}

// Sequence is a list of strings. The zero value is empty. Every index must be within it.
type Sequence struct{ root node }

// Unpack returns what Packed gave, which must be at most LeafBytes. The
// Sequence aliases packed, and may change it under gen.
func Unpack(packed []byte, gen tree.Generation) Sequence {
	count := 0
	for rest := packed; len(rest) > 0; count++ {
		_, rest = cut(rest)
	}
	return Sequence{node{count: count, size: len(packed), gen: gen, packed: packed}}
}

// Len counts the items.
func (s *Sequence) Len() int { return s.root.count }

// Size returns the bytes of all items in packed form.
func (s *Sequence) Size() int { return s.root.size }

// Packed returns all items in packed form, which may alias s.
func (s *Sequence) Packed() []byte {
	if s.root.kids == nil {
		return s.root.packed
	}
	return s.root.appendPacked(make([]byte, 0, s.Size()))
}

func (n *node) appendPacked(dst []byte) []byte {
	for i := range n.kids {
		dst = n.kids[i].appendPacked(dst)
	}
	return append(dst, n.packed...)
}

// Each visits the items from one index up to, but not including, another, or
// the same ones backward, until visit returns false. A text is valid during the call.
func (s *Sequence) Each(from, to int, backward bool, visit func(text []byte) bool) bool {
	room := make([]byte, 0, maxDigits+1)
	return from >= to || s.root.each(from, to, backward, func(it item) bool { return visit(it.unpack(room)) })
}

// Find visits the indexes at which text is, among the first limit items from
// the start or the end, until visit returns false. It returns how many items it looked at.
// It calls look before each comparison.
func (s *Sequence) Find(text []byte, limit int, backward bool, look func(), visit func(index int) bool) (seen int) {
	wanted, from, to := itemOf(text), 0, min(limit, s.Len())
	if backward {
		from, to = s.Len()-to, s.Len()
	}
	s.root.each(from, to, backward, func(it item) bool {
		look()
		index := seen
		if seen++; backward {
			index = to - seen
		}
		return !it.equal(wanted) || visit(index)
	})
	return seen
}

// each takes a range that may reach beyond n at either end.
func (n *node) each(from, to int, backward bool, visit func(item) bool) bool {
	from, to = max(from, 0), min(to, n.count)
	switch {
	case n.kids == nil:
		return n.eachPacked(from, to, backward, visit)
	case backward:
		for i, start := n.locate(to - 1); ; start -= n.kids[i].count {
			if !n.kids[i].each(from-start, to-start, true, visit) {
				return false
			}
			if i--; start <= from {
				return true
			}
		}
	}
	for i, start := n.locate(from); start < to; i, start = i+1, start+n.kids[i].count {
		if !n.kids[i].each(from-start, to-start, false, visit) {
			return false
		}
	}
	return true
}

func (n *node) eachPacked(from, to int, backward bool, visit func(item) bool) bool {
	var it item
	rest := n.packed[offset(n.packed, from):]
	if !backward || to-from == 1 {
		for range to - from {
			if it, rest = cut(rest); !visit(it) {
				return false
			}
		}
		return true
	}
	starts := make([]uint16, 0, LeafBytes)
	for range to - from {
		starts = append(starts, uint16(len(n.packed)-len(rest)))
		_, rest = cut(rest)
	}
	for _, start := range slices.Backward(starts) {
		if it, _ = cut(n.packed[start:]); !visit(it) {
			return false
		}
	}
	return true
}

// locate returns the kid that has an index, or the last for the index behind
// all, and the index of that kid's first item.
func (n *node) locate(index int) (kid, start int) {
	last := len(n.kids) - 1
	if start = n.count - n.kids[last].count; index >= start {
		return last, start
	}
	for start = 0; index >= start+n.kids[kid].count; kid++ {
		start += n.kids[kid].count
	}
	return kid, start
}
