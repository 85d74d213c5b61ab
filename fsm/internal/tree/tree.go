package tree

import "bytes"

const (
	maxItems    = 32
	maxChildren = 64
)

// Generation says who may change a node in place: only a writer of the
// generation that made it. Moving to a new one freezes all that exists.
type Generation uint64

// Tree is a counted, copy-on-write B+ tree; the zero value is empty. A copy
// stays as it is once the original is changed under a new Generation.
//
// With a hash of the name as ord it is a table: a scan cursor is a position in
// an order that all replicas share, and crafted collisions only cost name
// comparisons. With a deadline as ord it is a queue. The counts give the nth
// item and the number of passed deadlines in logarithmic time.
type Tree[V any] struct {
	root *node[V]
	len  int
}

// Len returns the number of items.
func (t *Tree[V]) Len() int { return t.len }

// node is a leaf with items or a branch with children, and is never empty.
type node[V any] struct {
	gen      Generation
	items    []Item[V]
	children []child[V]
}

// child holds the items from (ord, name) up to the next child's. The bound of
// a branch's first child is not consulted.
type child[V any] struct {
	ord   uint64
	node  *node[V]
	count int
	name  string // empty unless the bound falls among equal ords
}

// childFor returns the child whose range holds (ord, name).
func (n *node[V]) childFor(ord uint64, name []byte) int {
	lo, hi := 1, len(n.children)
	for lo < hi {
		mid := int(uint(lo+hi) >> 1)
		if c := &n.children[mid]; c.ord < ord || c.ord == ord && c.name <= string(name) {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo - 1
}

// search returns where (ord, name) is in a leaf, or would be.
func (n *node[V]) search(ord uint64, name []byte) (int, bool) {
	lo, hi := 0, len(n.items)
	for lo < hi {
		mid := int(uint(lo+hi) >> 1)
		it := &n.items[mid]
		before := it.Ord < ord
		if it.Ord == ord {
			order := bytes.Compare(it.Name(), name)
			if order == 0 {
				return mid, true
			}
			before = order < 0
		}
		if before {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo, false
}

// At returns the item that has i others before it. Like every item that a tree
// hands out, it is read-only, and valid until the tree changes.
func (t *Tree[V]) At(i int) *Item[V] {
	n := t.root
	for n.children != nil {
		c := 0
		for ; i >= n.children[c].count; c++ {
			i -= n.children[c].count
		}
		n = n.children[c].node
	}
	return &n.items[i]
}

// CountThrough returns the number of items whose ord is at most ord.
func (t *Tree[V]) CountThrough(ord uint64) int { return t.Rank(ord+1, nil) }

// Ascend visits the items from ord on until visit returns false, and reports
// whether it reached the end.
func (t *Tree[V]) Ascend(ord uint64, visit func(*Item[V]) bool) bool {
	return t.root == nil || t.root.ascend(ord, visit)
}

func (n *node[V]) ascend(ord uint64, visit func(*Item[V]) bool) bool {
	for c := n.childFor(ord, nil); c < len(n.children); c++ {
		if !n.children[c].node.ascend(ord, visit) {
			return false
		}
	}
	for i := range n.items {
		if n.items[i].Ord >= ord && !visit(&n.items[i]) {
			return false
		}
	}
	return true
}

// Page visits count items from cursor on, and any more that share the last
// one's position. It returns the next cursor, which is 0 at the end.
func (t *Tree[V]) Page(cursor uint64, count int64, visit func(*Item[V]) bool) (next uint64) {
	var last uint64
	t.Ascend(cursor, func(it *Item[V]) bool {
		if count <= 0 && it.Ord != last {
			next = it.Ord
			return false
		}
		count, last = count-1, it.Ord
		return visit(it)
	})
	return next
}
