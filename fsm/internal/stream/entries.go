package stream

import (
	"slices"

	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/chunked"
)

const maxKids = 32

// node is a block if it has no kids. All blocks are at one depth, and only the
// root may be empty. Nodes are never merged: a level is added only when all below
// it have once been full, so the depth is a logarithm of the entries ever added.
type node struct {
	count, size, blocks int // below it; size is packed bytes
	last                ID  // at or above all its entries, and below those of the next node
	gen                 tree.Generation
	added               int // see Block
	packed              []byte
	kids                []node
}

// Entries are in the order of their IDs. An entry's rank is the number of those
// before it. The zero value is empty.
type Entries struct{ root node }

// Len counts the entries.
func (t *Entries) Len() int { return t.root.count }

// Blocks counts the blocks that hold them.
func (t *Entries) Blocks() int { return t.root.blocks }

func (n *node) own(gen tree.Generation) {
	if n.gen != gen {
		n.gen, n.packed, n.kids = gen, slices.Clone(n.packed), slices.Clone(n.kids)
	}
}

func (n *node) recount() {
	n.count, n.size, n.blocks = 0, 0, 0
	for i := range n.kids {
		kid := &n.kids[i]
		n.count, n.size, n.blocks, n.last = n.count+kid.count, n.size+kid.size, n.blocks+kid.blocks, kid.last
	}
}

func branch(gen tree.Generation, kids ...node) node {
	n := node{gen: gen, kids: kids}
	n.recount()
	return n
}

// Append adds an entry, whose ID is above all others. words are its names, each
// before its value. A block takes maxEntries, or any number for 0.
func (t *Entries) Append(gen tree.Generation, id ID, words [][]byte, maxEntries int) {
	if !t.root.extend(gen, id, words, maxEntries) {
		t.push(gen, newBlock(gen, id, words))
	}
}

// extend adds an entry to the last block, or else readies that for another to follow.
func (n *node) extend(gen tree.Generation, id ID, words [][]byte, maxEntries int) bool {
	if n.kids == nil {
		if n.extendBlock(gen, id, words, maxEntries) {
			return true
		}
		if n.shrink(16); !n.last.Less(id) { // XSETID has gone back behind a deleted entry
			n.last = id.Previous()
		}
		return false
	}
	n.own(gen)
	tail := &n.kids[len(n.kids)-1]
	count, size := tail.count, tail.size
	extended := tail.extend(gen, id, words, maxEntries)
	n.count, n.size, n.last = n.count+tail.count-count, n.size+tail.size-size, tail.last
	return extended
}

func (t *Entries) push(gen tree.Generation, block node) {
	if t.root.count == 0 {
		t.root = block
	} else if next, full := t.root.push(gen, block); full {
		t.root = branch(gen, t.root, next)
	}
}

// push adds a block at n's end or, if n is full, returns a node to follow n that holds only that.
func (n *node) push(gen tree.Generation, block node) (next node, full bool) {
	if n.kids == nil {
		return block, true
	}
	n.own(gen)
	if next, full = n.kids[len(n.kids)-1].push(gen, block); full && len(n.kids) == maxKids {
		return branch(gen, next), true
	} else if full {
		n.kids = append(n.kids, next)
	}
	n.recount()
	return node{}, false
}

// Load adds a copy of a block from a file, and reports whether that is sound and in order.
func (t *Entries) Load(gen tree.Generation, b Block) bool {
	count := b.check(t.root.last)
	if count > 0 {
		t.push(gen, node{count: count, size: len(b.Packed), blocks: 1, last: b.Last, gen: gen, added: b.Added, packed: chunked.Append(nil, b.Packed)})
	}
	return count > 0
}

// EachBlock visits the blocks in order, until visit returns false.
func (t *Entries) EachBlock(visit func(Block) bool) bool {
	return t.Len() == 0 || t.root.eachBlock(visit)
}

func (n *node) eachBlock(visit func(Block) bool) bool {
	for i := range n.kids {
		if !n.kids[i].eachBlock(visit) {
			return false
		}
	}
	return n.kids != nil || visit(Block{n.packed, n.last, n.added})
}

// Remove deletes the entries from one rank up to, but not including, another.
func (t *Entries) Remove(gen tree.Generation, from, to int) {
	if from < to {
		t.root.remove(gen, from, to)
	}
	for len(t.root.kids) == 1 {
		t.root = t.root.kids[0]
	}
}

func (n *node) remove(gen tree.Generation, from, to int) {
	switch from, to = max(from, 0), min(to, n.count); {
	case from >= to:
	case to-from == n.count:
		*n = node{}
	case n.kids == nil:
		n.removeFromBlock(gen, from, to)
	default:
		n.own(gen)
		for i, start := 0, 0; start < to; i++ {
			count := n.kids[i].count
			n.kids[i].remove(gen, from-start, to-start)
			start += count
		}
		n.kids = slices.DeleteFunc(n.kids, func(kid node) bool { return kid.count == 0 })
		n.recount()
	}
}

// blockFor returns the first block that reaches up to id, or nil, and the entries before it.
func (t *Entries) blockFor(id ID) (block *node, before int) {
	n := &t.root
	if n.count == 0 || n.last.Less(id) {
		return nil, n.count
	}
	for n.kids != nil {
		i := 0
		for ; n.kids[i].last.Less(id); i++ {
			before += n.kids[i].count
		}
		n = &n.kids[i]
	}
	return n, before
}

// Find counts the entries below id, and reports whether the next one has it.
func (t *Entries) Find(id ID) (rank int, found bool) {
	block, rank := t.blockFor(id)
	if block == nil {
		return rank, false
	}
	var e Entry
	for rest := e.begin(block.packed); len(rest) > 0; rank++ {
		if rest = e.next(rest); !e.ID.Less(id) {
			return rank, e.ID == id
		}
	}
	return rank, false
}

// Through counts the entries at or below id.
func (t *Entries) Through(id ID) int {
	rank, found := t.Find(id)
	if found {
		rank++
	}
	return rank
}

// InBlocksBelow counts the entries of the blocks that lie wholly below id.
func (t *Entries) InBlocksBelow(id ID) int {
	_, before := t.blockFor(id)
	return before
}

// BlockStart rounds a rank down to that of a block's first entry. Len stays as it is.
func (t *Entries) BlockStart(rank int) (start int) {
	if rank >= t.Len() {
		return t.Len()
	}
	for n := &t.root; n.kids != nil; {
		i := 0
		for ; start+n.kids[i].count <= rank; i++ {
			start += n.kids[i].count
		}
		n = &n.kids[i]
	}
	return start
}

// At returns the ID of the entry with a rank, or zero if there is none.
func (t *Entries) At(rank int) (id ID) {
	t.Each(rank, rank+1, false, func(e *Entry) bool {
		id = e.ID
		return true
	})
	return id
}

// Each visits the entries from one rank up to, but not including, another, or
// the same ones backward, until visit returns false.
func (t *Entries) Each(from, to int, backward bool, visit func(*Entry) bool) bool {
	return t.root.each(from, to, backward, new(Entry), visit)
}

func (n *node) each(from, to int, backward bool, e *Entry, visit func(*Entry) bool) bool {
	switch from, to = max(from, 0), min(to, n.count); {
	case from >= to:
	case n.kids == nil:
		return n.eachInBlock(from, to, backward, e, visit)
	case backward:
		for i, start := len(n.kids)-1, n.count; start > from; i-- {
			if start -= n.kids[i].count; !n.kids[i].each(from-start, to-start, true, e, visit) {
				return false
			}
		}
	default:
		for i, start := 0, 0; start < to; i, start = i+1, start+n.kids[i].count {
			if !n.kids[i].each(from-start, to-start, false, e, visit) {
				return false
			}
		}
	}
	return true
}
