package sequence

import (
	"slices"

	"hashkeep/fsm/internal/tree"
)

// Insert puts a copy of text, which must not alias s, before an index, or at the end for Len.
func (s *Sequence) Insert(gen tree.Generation, index int, text []byte) {
	if parts := s.root.insert(gen, index, itemOf(text)); parts != nil {
		s.root = branch(gen, parts)
		s.root.join(gen, 0, len(parts))
		s.lower()
	}
}

// Remove deletes the items from one index up to, but not including, another.
func (s *Sequence) Remove(gen tree.Generation, from, to int) { s.remove(gen, from, to, nil) }

// RemoveEqual is Remove for only those items that equal text.
func (s *Sequence) RemoveEqual(gen tree.Generation, from, to int, text []byte) {
	only := itemOf(text)
	s.remove(gen, from, to, &only)
}

func (s *Sequence) remove(gen tree.Generation, from, to int, only *item) {
	if from < to {
		s.root.remove(gen, from, to, only)
		s.lower()
	}
}

func (s *Sequence) lower() {
	for len(s.root.kids) == 1 {
		s.root = s.root.kids[0]
	}
}

func branch(gen tree.Generation, kids []node) node {
	n := node{gen: gen, kids: slices.Clone(kids)}
	n.recount()
	return n
}

func leaf(gen tree.Generation, count int, packed []byte) node {
	return node{count: count, size: len(packed), gen: gen, packed: packed}
}

func (n *node) recount() {
	n.count, n.size = 0, 0
	for i := range n.kids {
		n.count += n.kids[i].count
		n.size += n.kids[i].size
	}
}

func (n *node) own(gen tree.Generation) {
	if n.gen != gen {
		n.gen, n.packed, n.kids = gen, slices.Clone(n.packed), slices.Clone(n.kids)
	}
}

// insert returns the nodes that must take n's place, if it has no room.
func (n *node) insert(gen tree.Generation, index int, it item) (parts []node) {
	if n.kids == nil {
		return n.insertPacked(gen, index, it)
	}
	n.own(gen)
	i, start := n.locate(index)
	n.count, n.size = n.count+1, n.size+it.size()
	if parts = n.kids[i].insert(gen, index-start, it); parts == nil {
		return nil
	}
	n.kids = slices.Replace(n.kids, i, i+1, parts...)
	if n.join(gen, i-1, i+len(parts)+1); len(n.kids) <= maxKids {
		return nil
	}
	half := len(n.kids) / 2
	return []node{branch(gen, n.kids[:half]), branch(gen, n.kids[half:])}
}

// insertPacked gives an item that does not fit a leaf of its own. So pushes
// leave full leaves behind, and a long item is never copied again.
func (n *node) insertPacked(gen tree.Generation, index int, it item) (parts []node) {
	at, size := n.size, it.size()
	if index < n.count {
		at = offset(n.packed, index)
	}
	if n.size+size <= LeafBytes {
		n.own(gen)
		n.reserve(size)
		n.packed = n.packed[:n.size+size]
		copy(n.packed[at+size:], n.packed[at:])
		it.appendTo(n.packed[:at])
		n.count, n.size = n.count+1, n.size+size
		return nil
	}
	alone := leaf(gen, 1, it.appendTo(make([]byte, 0, size)))
	switch {
	case n.count == 0:
		return []node{alone}
	case index == 0:
		return []node{alone, n.trimmed()}
	case index == n.count:
		return []node{n.trimmed(), alone}
	}
	return []node{leaf(gen, index, slices.Clone(n.packed[:at])), alone, leaf(gen, n.count-index, slices.Clone(n.packed[at:]))}
}

// reserve makes room in a leaf, by smaller steps than append's.
func (n *node) reserve(more int) {
	if size := n.size + more; size > cap(n.packed) {
		n.packed = append(make([]byte, 0, min(size+size/2, LeafBytes)), n.packed...)
	}
}

// trimmed returns a leaf without much spare capacity.
func (n *node) trimmed() node {
	t := *n
	if cap(t.packed) > t.size+t.size/4 {
		t.packed = slices.Clone(t.packed)
	}
	return t
}

// remove takes a range that may reach beyond n at either end.
func (n *node) remove(gen tree.Generation, from, to int, only *item) {
	from, to = max(from, 0), min(to, n.count)
	switch {
	case only == nil && to-from == n.count:
		*n = node{}
		return
	case n.kids == nil:
		n.removePacked(gen, from, to, only)
		return
	}
	n.own(gen)
	first, start := n.locate(from)
	end := first
	for ; start < to; end++ {
		count := n.kids[end].count
		n.kids[end].remove(gen, from-start, to-start, only)
		start += count
	}
	n.join(gen, first-1, end+1)
	if n.recount(); n.count == 0 {
		*n = node{}
	}
}

func (n *node) removePacked(gen tree.Generation, from, to int, only *item) {
	if only != nil && n.eachPacked(from, to, false, func(it item) bool { return !it.equal(*only) }) {
		return
	}
	if n.count == 1 {
		*n = node{}
		return
	}
	n.own(gen)
	at := offset(n.packed, from)
	kept, rest := n.packed[:at], n.packed[at:]
	for range to - from {
		it, next := cut(rest)
		if only != nil && !it.equal(*only) {
			kept = append(kept, rest[:len(rest)-len(next)]...)
		} else {
			n.count--
		}
		rest = next
	}
	kept = append(kept, rest...)
	n.packed, n.size = kept, len(kept)
}

// join drops the empty kids in a range, and merges the neighbours there that fit one node.
func (n *node) join(gen tree.Generation, from, to int) {
	from, to = max(from, 0), min(to, len(n.kids))
	end := from
	for i := from; i < to; i++ {
		if kid := &n.kids[i]; kid.count > 0 && (end == from || !n.kids[end-1].absorb(gen, kid)) {
			n.kids[end] = *kid
			end++
		}
	}
	n.kids = slices.Delete(n.kids, end, to)
}

// absorb appends the content of next to n, if that fits.
func (n *node) absorb(gen tree.Generation, next *node) bool {
	if n.kids == nil && n.size+next.size > LeafBytes || len(n.kids)+len(next.kids) > maxKids {
		return false
	}
	if n.own(gen); n.kids == nil {
		n.reserve(next.size)
		n.packed = append(n.packed, next.packed...)
	} else {
		seam := len(n.kids)
		n.kids = append(n.kids, next.kids...)
		n.join(gen, seam-1, seam+1)
	}
	n.count, n.size = n.count+next.count, n.size+next.size
	return true
}
