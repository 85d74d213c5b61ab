package fsm

import "hashkeep/internal/codec"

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

func (t *tree[V]) probe(ord uint64) probe[V] {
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
func (p *probe[V]) nearest() *item[V] {
	items := p.node.items
	i := p.guess(len(items))
	for i > 0 && items[i].ord > p.ord {
		i--
	}
	for i+1 < len(items) && items[i].ord < p.ord {
		i++
	}
	return &items[i]
}

// get returns the item of a table, or nil.
func (t *tree[V]) get(ord uint64, name []byte) *item[V] {
	it, _ := t.find(ord, name)
	return it
}

// put is set for a table. An overwrite retraces the lookup that came before it,
// where set's binary searches would wait for more memory.
func (t *tree[V]) put(gen generation, it item[V]) {
	if old, leaf := t.find(it.ord, it.name()); old != nil && leaf.gen == gen {
		*old = it
	} else {
		t.set(gen, it)
	}
}

func (t *tree[V]) find(ord uint64, name []byte) (it *item[V], leaf *node[V]) {
	if t.root == nil {
		return nil, nil
	}
	p := t.probe(ord)
	for p.node.children != nil {
		p.descend(name)
	}
	if it = p.nearest(); it.ord != ord {
		return nil, nil
	}
	if string(it.name()) == string(name) {
		return it, p.node
	}
	if i, found := p.node.search(ord, name); found {
		return &p.node.items[i], p.node
	}
	return nil, nil
}

const (
	lookahead   = 16
	minColdKeys = 4096 // a smaller database stays in the CPU's cache
)

// warm brings the keys of the next few ops into the CPU's cache, and returns
// the length of r behind them. It changes nothing.
//
// A lookup is a chain of cache misses, and little else. Taking the chains of a
// pipeline one link at a time lets the CPU wait for them all at once.
func (x *executor) warm(r codec.Reader) int {
	var all [lookahead]probe[header]
	probes := all[:0]
	for n := 0; n < lookahead && r.Len() > 0 && x.next(&r); n++ {
		if x.db.keys.len < minColdKeys {
			return 0
		}
		// A command's first argument is nearly always its key.
		if len(x.op.Args) > 1 {
			probes = append(probes, x.db.keys.probe(position(x.op.Args[1])))
		}
	}
	if len(probes) > 1 {
		x.touched = touch(probes)
	}
	return r.Len()
}

// touch loads what the probes' lookups will. The loops that wait for memory
// have no branch that is hard to predict.
func touch(probes []probe[header]) (sum uint64) {
	for branches := true; branches; {
		branches = false
		for i := range probes {
			if p := &probes[i]; p.node.children != nil {
				sum += p.node.children[p.guess(len(p.node.children))].ord
			}
		}
		for i := range probes {
			if p := &probes[i]; p.node.children != nil {
				p.descend(nil)
				branches = true
			}
		}
	}
	for i := range probes {
		items := probes[i].node.items
		at := probes[i].guess(len(items))
		sum += items[max(at-2, 0)].ord + items[at].ord + items[min(at+2, len(items)-1)].ord
	}
	var records [lookahead][]byte
	for i := range probes {
		records[i] = probes[i].nearest().rec
	}
	for _, rec := range records[:len(probes)] {
		sum += uint64(rec[0]) + uint64(rec[min(len(rec)-1, 64)])
	}
	return sum
}

// walk visits every item until visit returns false, and reports whether it
// reached the end. It waits for a leaf's records all at once, as warm does.
func (t *tree[V]) walk(visit func(*item[V]) bool) bool { return t.root == nil || t.root.walk(visit) }

func (n *node[V]) walk(visit func(*item[V]) bool) bool {
	for i := range n.children {
		if !n.children[i].node.walk(visit) {
			return false
		}
	}
	if n.children != nil {
		return true
	}
	touchRecords(n.items)
	return n.ascend(0, visit)
}

// touchRecords loads the start of each record. Inlined, its loads would be dropped as useless.
//
//go:noinline
func touchRecords[V any](items []item[V]) (sum byte) {
	const cacheLine, lines = 64, 6
	for line := range lines {
		for i := range items {
			rec := items[i].rec
			sum += rec[min(line*cacheLine, len(rec)-1)]
		}
	}
	return sum
}
