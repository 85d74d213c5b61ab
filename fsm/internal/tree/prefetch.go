package tree

// MaxPrefetch is how many lookups one Prefetch takes.
const MaxPrefetch = 16

// Prefetch brings what some lookups will need into the CPU's cache.
//
// A lookup is a chain of cache misses, and little else. Taking several chains
// one link at a time lets the CPU wait for them all at once.
type Prefetch[V any] struct {
	probes [MaxPrefetch]probe[V]
	n      int
}

// Add notes a lookup in a table that is not empty.
func (p *Prefetch[V]) Add(t *Tree[V], name []byte) {
	p.probes[p.n] = t.probe(Position(name))
	p.n++
}

// Run does the loads. Its result means nothing, but keeps the compiler from dropping them.
//
//go:noinline
func (p *Prefetch[V]) Run() uint64 {
	if p.n < 2 {
		return 0
	}
	return touch(p.probes[:p.n])
}

// touch loads what the probes' lookups will. The loops that wait for memory
// have no branch that is hard to predict.
func touch[V any](probes []probe[V]) (sum uint64) {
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
		sum += items[max(at-2, 0)].Ord + items[at].Ord + items[min(at+2, len(items)-1)].Ord
	}
	var records [MaxPrefetch]Record
	for i := range probes {
		records[i] = probes[i].nearest().Rec
	}
	return sum + uint64(touchRecords(records[:len(probes)]))
}

// Walk visits every item until visit returns false, and reports whether it
// reached the end. It waits for a leaf's records all at once, as Prefetch does.
func (t *Tree[V]) Walk(visit func(*Item[V]) bool) bool { return t.root == nil || t.root.walk(visit) }

func (n *node[V]) walk(visit func(*Item[V]) bool) bool {
	for i := range n.children {
		if !n.children[i].node.walk(visit) {
			return false
		}
	}
	if n.children != nil {
		return true
	}
	var records [maxItems]Record
	for i := range n.items {
		records[i] = n.items[i].Rec
	}
	touchRecords(records[:len(n.items)])
	return n.ascend(0, visit)
}

// touchRecords loads the start of each record: first the line that has its
// length. Inlined, its loads would be dropped as useless.
//
//go:noinline
func touchRecords(records []Record) (sum byte) {
	const cacheLine = 64
	for _, r := range records {
		sum += *r.start
	}
	for _, r := range records {
		b := r.bytes()
		last := len(b) - 1
		sum += b[min(cacheLine, last)] + b[min(2*cacheLine, last)] + b[min(3*cacheLine, last)] + b[min(4*cacheLine, last)]
	}
	return sum
}
