package tree

import "slices"

// own makes *ref a node that gen may change.
func own[V any](ref **node[V], gen Generation) *node[V] {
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

// Set adds it, or replaces the item in its place, and reports whether it added.
func (t *Tree[V]) Set(gen Generation, it Item[V]) bool {
	if t.root == nil {
		t.root = &node[V]{gen: gen}
	}
	added := own(&t.root, gen).set(&it, it.Name())
	if added {
		t.len++
	}
	if t.root.overfull() {
		t.root = &node[V]{gen: gen, children: []child[V]{{node: t.root, count: t.len}}}
		t.root.split(0)
	}
	return added
}

func (n *node[V]) set(it *Item[V], name []byte) bool {
	if n.children == nil {
		i, found := n.search(it.Ord, name)
		if found {
			n.items[i] = *it
		} else {
			n.items = insert(n.items, i, *it)
		}
		return !found
	}
	i := n.childFor(it.Ord, name)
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
		right.ord = left.items[half].Ord
		if left.items[half-1].Ord == right.ord {
			right.name = string(left.items[half].Name())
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

// Remove deletes an item and reports whether it was there.
func (t *Tree[V]) Remove(gen Generation, ord uint64, name []byte) bool {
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
