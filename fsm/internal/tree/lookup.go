package tree

// probe is a lookup in a table, on its way down.
//
// Positions are spread evenly, so it guesses the place in each node and walks
// from there, which touches less memory than a binary search. A bad guess costs
// no more than a walk across one node.
type probe[V any] struct {
	node      *node[V]
	ord       uint64
	low, high uint64 // bound the ords under node
}

func (t *Tree[V]) probe(ord uint64) probe[V] {
	return probe[V]{node: t.root, ord: ord, high: 1 << positionBits}
}

// guess returns which of n even steps from low to high holds ord.
func (p *probe[V]) guess(n int) int {
	return int((p.ord - p.low) * uint64(n) / (p.high - p.low + 1))
}

// descend moves from a branch to the child that holds name.
func (p *probe[V]) descend(name []byte) {
	cs := p.node.children
	i := p.guess(len(cs))
	for i > 0 && cs[i].ord > p.ord {
		i--
	}
	for i+1 < len(cs) && cs[i+1].ord <= p.ord {
		i++
	}
	if cs[i].ord == p.ord {
		i = p.node.childFor(p.ord, name)
	}
	if i > 0 {
		p.low = cs[i].ord
	}
	if i+1 < len(cs) {
		p.high = cs[i+1].ord
	}
	p.node = cs[i].node
}

// nearest returns an item of the leaf: one with the probe's ord, if there is any.
func (p *probe[V]) nearest() *Item[V] {
	items := p.node.items
	i := p.guess(len(items))
	for i > 0 && items[i].Ord > p.ord {
		i--
	}
	for i+1 < len(items) && items[i].Ord < p.ord {
		i++
	}
	return &items[i]
}

// Get returns the item of a table, or nil.
func (t *Tree[V]) Get(ord uint64, name []byte) *Item[V] {
	it, _ := t.find(ord, name)
	return it
}

// Put is Set for a table. An overwrite retraces the lookup that came before it,
// where Set's binary searches would wait for more memory.
func (t *Tree[V]) Put(gen Generation, it Item[V]) {
	if old, leaf := t.find(it.Ord, it.Name()); old != nil && leaf.gen == gen {
		*old = it
	} else {
		t.Set(gen, it)
	}
}

func (t *Tree[V]) find(ord uint64, name []byte) (it *Item[V], leaf *node[V]) {
	if t.root == nil {
		return nil, nil
	}
	p := t.probe(ord)
	for p.node.children != nil {
		p.descend(name)
	}
	if it = p.nearest(); it.Ord != ord {
		return nil, nil
	}
	if string(it.Name()) == string(name) {
		return it, p.node
	}
	if i, found := p.node.search(ord, name); found {
		return &p.node.items[i], p.node
	}
	return nil, nil
}
