package tree

// Rank returns the number of items that sort before (ord, name).
func (t *Tree[V]) Rank(ord uint64, name []byte) int {
	n, count := t.root, 0
	if n == nil {
		return 0
	}
	for n.children != nil {
		c := n.childFor(ord, name)
		for i := range c {
			count += n.children[i].count
		}
		n = n.children[c].node
	}
	i, _ := n.search(ord, name)
	return count + i
}

// Slice visits the items whose ranks are from from up to, but not including,
// to, until visit returns false. It reports whether it reached the end.
func (t *Tree[V]) Slice(from, to int, backward bool, visit func(*Item[V]) bool) bool {
	switch {
	case from >= to:
		return true
	case backward:
		return t.root.slice(t.len-to, to-from, true, visit)
	}
	return t.root.slice(from, to-from, false, visit)
}

// slice passes over skip items from one end, and visits up to count more.
func (n *node[V]) slice(skip, count int, backward bool, visit func(*Item[V]) bool) bool {
	at := func(i, length int) int {
		if backward {
			return length - 1 - i
		}
		return i
	}
	for i := skip; i < min(skip+count, len(n.items)); i++ {
		if !visit(&n.items[at(i, len(n.items))]) {
			return false
		}
	}
	for i := 0; i < len(n.children) && count > 0; i++ {
		c := &n.children[at(i, len(n.children))]
		if skip >= c.count {
			skip -= c.count
			continue
		}
		if !c.node.slice(skip, count, backward, visit) {
			return false
		}
		skip, count = 0, count-(c.count-skip)
	}
	return true
}
