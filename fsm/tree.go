package fsm

import (
	"bytes"
	"slices"
)

const (
	maxItems    = 32
	maxChildren = 64
)

// generation says who may change a node in place: only a writer of the
// generation that made it. Moving to a new one freezes all that exists.
type generation uint64

// item is an element of a tree. Items sort by ord, then by name.
type item[V any] struct {
	val V
	ord uint64
	rec []byte // the name behind its length, then whatever the owner adds
}

func (it *item[V]) name() []byte {
	name, _ := cut(it.rec)
	return name
}

// tree is a counted, copy-on-write B+ tree; the zero value is empty.
//
// With a hash of the name as ord it is a table: a scan cursor is a position in
// an order that all replicas share, and crafted collisions only cost name
// comparisons. With a deadline as ord it is a queue. The counts give the nth
// item and the number of passed deadlines in logarithmic time.
type tree[V any] struct {
	root *node[V]
	len  int
}

// node is a leaf with items or a branch with children, and is never empty.
type node[V any] struct {
	gen      generation
	items    []item[V]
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
		before := it.ord < ord
		if it.ord == ord {
			order := bytes.Compare(it.name(), name)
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

// at returns the item that has i others before it. Like every item that a tree
// hands out, it is read-only, and valid until the tree changes.
func (t *tree[V]) at(i int) *item[V] {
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

// countThrough returns the number of items whose ord is at most ord.
func (t *tree[V]) countThrough(ord uint64) int {
	n, count := t.root, 0
	if n == nil {
		return 0
	}
	for n.children != nil {
		c := n.childFor(ord+1, nil)
		for i := range c {
			count += n.children[i].count
		}
		n = n.children[c].node
	}
	i, _ := n.search(ord+1, nil)
	return count + i
}

// ascend visits the items from ord on until visit returns false, and reports
// whether it reached the end.
func (t *tree[V]) ascend(ord uint64, visit func(*item[V]) bool) bool {
	return t.root == nil || t.root.ascend(ord, visit)
}

func (n *node[V]) ascend(ord uint64, visit func(*item[V]) bool) bool {
	for c := n.childFor(ord, nil); c < len(n.children); c++ {
		if !n.children[c].node.ascend(ord, visit) {
			return false
		}
	}
	for i := range n.items {
		if n.items[i].ord >= ord && !visit(&n.items[i]) {
			return false
		}
	}
	return true
}

// own makes *ref a node that gen may change.
func own[V any](ref **node[V], gen generation) *node[V] {
	if n := *ref; n.gen != gen {
		*ref = &node[V]{gen: gen, items: slices.Clone(n.items), children: slices.Clone(n.children)}
	}
	return *ref
}

func (n *node[V]) count() int {
	count := len(n.items)
	for i := range n.children {
		count += n.children[i].count
	}
	return count
}

// set adds it, or replaces the item in its place, and reports whether it added.
func (t *tree[V]) set(gen generation, it item[V]) bool {
	if t.root == nil {
		t.root = &node[V]{gen: gen}
	}
	added := own(&t.root, gen).set(&it, it.name())
	if added {
		t.len++
	}
	if t.root.overfull() {
		t.root = &node[V]{gen: gen, children: []child[V]{{node: t.root, count: t.len}}}
		t.root.split(0)
	}
	return added
}

func (n *node[V]) set(it *item[V], name []byte) bool {
	if n.children == nil {
		i, found := n.search(it.ord, name)
		if found {
			n.items[i] = *it
		} else {
			n.items = insert(n.items, i, *it)
		}
		return !found
	}
	i := n.childFor(it.ord, name)
	c := &n.children[i]
	if !own(&c.node, n.gen).set(it, name) {
		return false
	}
	c.count++
	if c.node.overfull() {
		n.split(i)
	}
	return true
}

// insert grows s by a few elements at a time, where append would double it:
// spare slots are a large part of what a small key costs.
func insert[T any](s []T, i int, v T) []T {
	if len(s) == cap(s) {
		s = append(slices.Grow([]T(nil), len(s)+1+len(s)/6), s...)
	}
	s = s[:len(s)+1]
	copy(s[i+1:], s[i:])
	s[i] = v
	return s
}

func (n *node[V]) overfull() bool { return len(n.items) > maxItems || len(n.children) > maxChildren }

// load is how full n is, with maxChildren as full.
func (n *node[V]) load() int { return len(n.items)*(maxChildren/maxItems) + len(n.children) }

// split halves child i, which n's generation owns.
func (n *node[V]) split(i int) {
	left := n.children[i].node
	right := child[V]{node: &node[V]{gen: n.gen}}
	if left.children == nil {
		half := len(left.items) / 2
		right.ord = left.items[half].ord
		if left.items[half-1].ord == right.ord {
			right.name = string(left.items[half].name())
		}
		left.items, right.node.items = slices.Clone(left.items[:half]), slices.Clone(left.items[half:])
	} else {
		half := len(left.children) / 2
		right.ord, right.name = left.children[half].ord, left.children[half].name
		left.children, right.node.children = slices.Clone(left.children[:half]), slices.Clone(left.children[half:])
	}
	right.count = right.node.count()
	n.children[i].count -= right.count
	n.children = insert(n.children, i+1, right)
}

// remove deletes an item and reports whether it was there.
func (t *tree[V]) remove(gen generation, ord uint64, name []byte) bool {
	if t.root == nil || !own(&t.root, gen).remove(ord, name) {
		return false
	}
	if t.len--; t.len == 0 {
		t.root = nil
	}
	for t.root != nil && len(t.root.children) == 1 {
		t.root = t.root.children[0].node
	}
	return true
}

func (n *node[V]) remove(ord uint64, name []byte) bool {
	if n.children == nil {
		i, found := n.search(ord, name)
		if found {
			n.items = slices.Delete(n.items, i, i+1)
		}
		return found
	}
	i := n.childFor(ord, name)
	c := &n.children[i]
	if !own(&c.node, n.gen).remove(ord, name) {
		return false
	}
	if c.count--; c.count == 0 {
		n.children = slices.Delete(n.children, i, i+1)
	} else if c.node.load() <= maxChildren/4 && len(n.children) > 1 {
		n.merge(max(i-1, 0))
	}
	return true
}

// merge joins children i and i+1, if that leaves room to grow.
func (n *node[V]) merge(i int) {
	left, right := &n.children[i], &n.children[i+1]
	if left.node.load()+right.node.load() > maxChildren*3/4 {
		return
	}
	joined := &node[V]{gen: n.gen}
	if left.node.children == nil {
		joined.items = slices.Concat(left.node.items, right.node.items)
	} else {
		joined.children = slices.Concat(left.node.children, right.node.children)
		seam := &joined.children[len(left.node.children)]
		seam.ord, seam.name = right.ord, right.name
	}
	left.node, left.count = joined, left.count+right.count
	n.children = slices.Delete(n.children, i+1, i+2)
}
