package tree

import "slices"

// Append fills nodes this far, so that the inserts that follow do not split them all.
const (
	appendedItems    = maxItems * 27 / 32
	appendedChildren = maxChildren * 27 / 32
)

// Append adds it if it comes after all others, and reports whether it did.
// For items that come in order it is quicker than Set, and leaves fuller nodes.
func (t *Tree[V]) Append(gen Generation, it Item[V]) bool {
	if t.root == nil {
		return t.Set(gen, it)
	}
	var tie []byte // its name, if that is needed to tell it from the last
	if last := t.root.last(); it.Ord < last.Ord {
		return false
	} else if it.Ord == last.Ord {
		if tie = it.Name(); string(tie) <= string(last.Name()) {
			return false
		}
	}
	if next := own(&t.root, gen).append(&it, tie); next != nil {
		t.root = &node[V]{gen: gen, children: []child[V]{{node: t.root, count: t.len}, {ord: it.Ord, name: string(tie), node: next, count: 1}}}
	}
	t.len++
	return true
}

func (n *node[V]) last() *Item[V] {
	for n.children != nil {
		n = n.children[len(n.children)-1].node
	}
	return &n.items[len(n.items)-1]
}

// append adds it at n's end or, if n is full, returns a node to follow n that holds only it.
func (n *node[V]) append(it *Item[V], tie []byte) (next *node[V]) {
	if n.children == nil {
		if len(n.items) >= appendedItems {
			return &node[V]{gen: n.gen, items: append(slices.Grow([]Item[V](nil), appendedItems), *it)}
		}
		n.items = insert(n.items, len(n.items), *it)
		return nil
	}
	last := &n.children[len(n.children)-1]
	if next = own(&last.node, n.gen).append(it, tie); next == nil {
		last.count++
		return nil
	}
	c := child[V]{ord: it.Ord, name: string(tie), node: next, count: 1}
	if len(n.children) >= appendedChildren {
		return &node[V]{gen: n.gen, children: []child[V]{c}}
	}
	n.children = insert(n.children, len(n.children), c)
	return nil
}
