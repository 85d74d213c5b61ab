package index

import "hashkeep/fsm/internal/tree"

// postingOverhead is what a posting is taken to cost, beside the tail of its term.
const postingOverhead = 32

// postings is a counted, copy-on-write B+ tree; the zero value is empty. Unlike
// tree.Tree it packs its items, and can hold one twice, as it must for keys
// that share a position.
type postings struct {
	root  *node
	len   int
	tails int64 // the bytes in those of the distinct terms
}

// span is the postings whose ranks are from from up to, but not including, to.
type span struct{ from, to int }

func (s span) len() int { return max(s.to-s.from, 0) }

func (t *postings) bytes() int64 { return int64(t.len)*postingOverhead + t.tails }

// company says whether the term of a posting has others.
type company byte

const (
	absent company = iota // there is no such posting
	alone
	accompanied
	unknown // another leaf may have some
)

// company looks beside slot i of a leaf.
func (n *node) company(i int, p *posting) company {
	switch {
	case len(p.tail) == 0, i > 0 && p.sameTerm(new(n.at(i-1))), i+1 < len(n.slots) && p.sameTerm(new(n.at(i+1))):
		return accompanied // without a tail it makes no difference
	case i == 0 || i+1 == len(n.slots):
		return unknown
	}
	return alone
}

func (t *postings) add(gen tree.Generation, p *posting) {
	if t.root == nil {
		t.root = &node{gen: gen}
	}
	c := own(&t.root, gen).add(p)
	t.len++
	t.grow()
	if c == alone || c == unknown && t.term(p).len() == 1 {
		t.tails += int64(len(p.tail))
	}
}

// grow splits a root that is overfull.
func (t *postings) grow() {
	if old := t.root; len(old.slots) > maxSlots {
		t.root = &node{gen: old.gen}
		t.root.adopt(0, old)
		t.root.split(0)
	}
}

func (n *node) add(p *posting) company {
	if n.children == nil {
		n.touch()
		i := n.search(0, p)
		n.insert(i, p)
		return n.company(i, p)
	}
	i := n.childFor(p)
	c := &n.children[i]
	result := own(&c.node, n.gen).add(p)
	if c.count++; len(c.node.slots) > maxSlots {
		n.split(i)
	}
	return result
}

func (t *postings) remove(gen tree.Generation, p *posting) {
	if t.root == nil {
		return
	}
	c := own(&t.root, gen).remove(p)
	if c == absent {
		return
	}
	if t.len--; t.len == 0 {
		t.root = nil
	}
	for t.root != nil && len(t.root.children) == 1 {
		t.root = t.root.children[0].node
	}
	if c == alone || c == unknown && t.term(p).len() == 0 {
		t.tails -= int64(len(p.tail))
	}
}

func (n *node) remove(p *posting) company {
	if n.children == nil {
		n.touch()
		i := n.search(0, p)
		if i == len(n.slots) || p.compare(new(n.at(i))) != 0 {
			return absent
		}
		result := n.company(i, p)
		n.cut(i)
		return result
	}
	for i := n.childFor(p); ; i++ {
		c := &n.children[i]
		if result := own(&c.node, n.gen).remove(p); result != absent {
			if c.count--; c.count == 0 {
				n.cut(i)
			} else if len(c.node.slots) <= maxSlots/3 && len(n.children) > 1 {
				n.merge(max(i-1, 0))
			}
			return result
		}
		if i+1 == len(n.slots) || p.compare(new(n.at(i+1))) != 0 {
			return absent
		}
	}
}

// extend adds a leaf whose postings come after all others. It leaves tails to its caller.
func (t *postings) extend(leaf *node) {
	switch old := t.root; {
	case old == nil:
		t.root = leaf
	case old.children == nil:
		t.root = &node{gen: leaf.gen}
		t.root.adopt(0, old)
		fallthrough
	default:
		own(&t.root, leaf.gen).extend(leaf)
		t.grow()
	}
	t.len += len(leaf.slots)
}

func (n *node) extend(leaf *node) {
	i := len(n.children) - 1
	c := &n.children[i]
	if c.node.children == nil {
		n.adopt(i+1, leaf)
		return
	}
	own(&c.node, n.gen).extend(leaf)
	if c.count += len(leaf.slots); len(c.node.slots) > maxSlots {
		n.split(i)
	}
}

// seek counts the postings below p, which end before slot i of a leaf.
func (t *postings) seek(p *posting) (rank int, leaf *node, i int) {
	n := t.root
	for n.children != nil {
		c := n.childFor(p)
		for i := range n.children[:c] {
			rank += n.children[i].count
		}
		n = n.children[c].node
	}
	n.touch()
	i = n.search(0, p)
	return rank + i, n, i
}

// rank counts the postings below p.
func (t *postings) rank(p *posting) int {
	return t.between(p, p).from
}

// between returns the postings from low up to, but not including, high.
func (t *postings) between(low, high *posting) span {
	if t.root == nil {
		return span{}
	}
	from, leaf, i := t.seek(low)
	if end := leaf.search(i, high); end < len(leaf.slots) || low == high {
		return span{from, from + end - i}
	}
	to, _, _ := t.seek(high)
	return span{from, to}
}

// term returns the postings that have p's term.
func (t *postings) term(p *posting) span { return t.between(new(p.first()), new(p.beyond())) }

// cursor reads postings by their ranks, and is quick for neighbours.
type cursor struct {
	tree  *postings
	leaf  *node
	start int // the rank of its first posting
}

func (c *cursor) at(rank int) posting {
	if c.leaf == nil || rank < c.start || rank >= c.start+len(c.leaf.slots) {
		for c.leaf, c.start = c.tree.root, 0; c.leaf.children != nil; {
			i := 0
			for ; rank >= c.start+c.leaf.children[i].count; i++ {
				c.start += c.leaf.children[i].count
			}
			c.leaf = c.leaf.children[i].node
		}
	}
	return c.leaf.at(rank - c.start)
}

// run returns the posting at a rank, and the postings from there on that have its term.
func (c *cursor) run(rank int) (posting, span) {
	p := c.at(rank)
	if end := c.leaf.search(rank-c.start, new(p.beyond())); end < len(c.leaf.slots) {
		return p, span{rank, c.start + end}
	}
	return p, span{rank, c.tree.rank(new(p.beyond()))}
}
