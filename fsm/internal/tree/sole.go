package tree

// Sole returns the item of a table that has an ord, or nil unless there is exactly one.
func (t *Tree[V]) Sole(ord uint64) (sole *Item[V]) {
	if t.root == nil {
		return nil
	}
	p := t.probe(ord)
	for p.node.children != nil {
		p.descend(nil)
	}
	items := p.node.items
	i := p.guess(len(items))
	for i > 0 && items[i-1].Ord >= ord {
		i--
	}
	for i < len(items) && items[i].Ord < ord {
		i++
	}
	if i+1 < len(items) && items[i].Ord == ord && items[i+1].Ord != ord {
		return &items[i]
	}
	count := 0
	t.Ascend(ord, func(it *Item[V]) bool { // the next leaf may have more
		if it.Ord == ord {
			sole, count = it, count+1
		}
		return it.Ord == ord && count == 1
	})
	if count != 1 {
		return nil
	}
	return sole
}

// AddSole is Add for a call of Sole. It does nothing if p is full.
func (p *Prefetch[V]) AddSole(t *Tree[V], ord uint64) {
	if p.n < MaxPrefetch && t.root != nil {
		p.probes[p.n] = t.probe(ord)
		p.n++
	}
}
