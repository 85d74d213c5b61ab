package index

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	"hashkeep/fsm/internal/tree"
)

const (
	positionBits = 52
	// endPosition is above the position of every key.
	endPosition = 1 << positionBits
	headSize    = 8
	maxSlots    = 48
)

// posting sorts by term, and then by position.
type posting struct {
	head uint64 // the term's first bytes, padded with zeros
	tail []byte // its other bytes
	word uint64 // its length, above the position
}

func newPosting(term []byte, position uint64) posting {
	var head [headSize]byte
	n := copy(head[:], term)
	return posting{binary.BigEndian.Uint64(head[:]), term[n:], uint64(len(term))<<positionBits | position}
}

// numberPosting takes a number in the form that ordered gives.
func numberPosting(number, position uint64) posting {
	return posting{head: number, word: headSize<<positionBits | position}
}

func (p *posting) position() uint64 { return p.word % endPosition }

// first and beyond are bounds that enclose the postings of p's term.
func (p *posting) first() posting { return posting{p.head, p.tail, p.word - p.position()} }
func (p *posting) beyond() posting {
	return posting{p.head, p.tail, p.word - p.position() + endPosition}
}

func (p *posting) sameTerm(q *posting) bool {
	return p.head == q.head && p.word>>positionBits == q.word>>positionBits && bytes.Equal(p.tail, q.tail)
}

func (p *posting) compare(q *posting) int {
	if p.head != q.head {
		return cmp.Compare(p.head, q.head)
	}
	return cmp.Or(bytes.Compare(p.tail, q.tail), cmp.Compare(p.word, q.word))
}

func (p *posting) appendTerm(dst []byte) []byte {
	end := len(dst) + int(p.word>>positionBits)
	return append(binary.BigEndian.AppendUint64(dst, p.head), p.tail...)[:end]
}

// slot is a posting in a node: its head, its word, and where its tail begins in the node's text.
type slot [20]byte

func (s *slot) head() uint64 { return binary.LittleEndian.Uint64(s[:]) }
func (s *slot) word() uint64 { return binary.LittleEndian.Uint64(s[8:]) }
func (s *slot) offset() int  { return int(binary.LittleEndian.Uint32(s[16:])) }

func (s *slot) setOffset(offset int) { binary.LittleEndian.PutUint32(s[16:], uint32(offset)) }

// node is a leaf, or a branch whose slots bound its children from below. The first
// of those bounds is not consulted. A leaf holds no pointer for the collector to follow.
type node struct {
	gen      tree.Generation
	slots    []slot
	text     []byte // is only appended to, so other nodes may share what it has
	children []child
}

type child struct {
	node  *node
	count int
}

func (n *node) tail(s *slot) []byte {
	size := int(s.word()>>positionBits) - headSize
	if size <= 0 {
		return nil
	}
	return n.text[s.offset():][:size:size]
}

func (n *node) at(i int) posting {
	s := &n.slots[i]
	return posting{s.head(), n.tail(s), s.word()}
}

func (n *node) count() int {
	if n.children == nil {
		return len(n.slots)
	}
	count := 0
	for i := range n.children {
		count += n.children[i].count
	}
	return count
}

// search returns the first slot from lo on that is not below p.
func (n *node) search(lo int, p *posting) int {
	for hi := len(n.slots); lo < hi; {
		mid := int(uint(lo+hi) >> 1)
		s := &n.slots[mid]
		below := s.head() < p.head
		if s.head() == p.head {
			order := 0
			if tail := n.tail(s); len(tail)+len(p.tail) > 0 {
				order = bytes.Compare(tail, p.tail)
			}
			below = order < 0 || order == 0 && s.word() < p.word
		}
		if below {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo
}

// childFor returns the first child that may hold p.
func (n *node) childFor(p *posting) int { return n.search(1, p) - 1 }

// touch has the CPU wait for all of a node's memory at once, where a search
// would wait for one line after another. Inlined, its loads would be dropped.
//
//go:noinline
func (n *node) touch() (sum byte) {
	const cacheLine = 64
	for i := 0; i < len(n.slots); i += cacheLine / len(slot{}) {
		sum += n.slots[i][0]
	}
	for i := 0; i < min(len(n.text), maxSlots*cacheLine/2); i += cacheLine {
		sum += n.text[i]
	}
	return sum
}

// own makes *ref a node that gen may change.
func own(ref **node, gen tree.Generation) *node {
	if n := *ref; n.gen != gen {
		*ref = &node{gen, slices.Clone(n.slots), slices.Clip(n.text), slices.Clone(n.children)}
	}
	return *ref
}

// insert makes p slot i.
func (n *node) insert(i int, p *posting) {
	var s slot
	binary.LittleEndian.PutUint64(s[:], p.head)
	binary.LittleEndian.PutUint64(s[8:], p.word)
	switch {
	case len(p.tail) == 0:
	case i > 0 && bytes.Equal(n.tail(&n.slots[i-1]), p.tail):
		s.setOffset(n.slots[i-1].offset())
	case i < len(n.slots) && bytes.Equal(n.tail(&n.slots[i]), p.tail):
		s.setOffset(n.slots[i].offset())
	default:
		if len(p.tail) > cap(n.text)-len(n.text) {
			n.compact(len(p.tail))
		}
		s.setOffset(len(n.text))
		n.text = append(n.text, p.tail...)
	}
	n.slots = insertTightly(n.slots, i, s)
}

// insertTightly grows s by a few elements at a time, where append would double it.
func insertTightly[T any](s []T, i int, v T) []T {
	if len(s) == cap(s) {
		s = append(slices.Grow([]T(nil), len(s)+1+len(s)/8), s...)
	}
	return slices.Insert(s, i, v)
}

// compact gives n a text with only the tails that it uses, and room for more bytes.
// The leaves that are filled by one long term go on sharing it.
func (n *node) compact(room int) {
	size, distinct := 0, 0
	var last []byte
	for i := range n.slots {
		if tail := n.tail(&n.slots[i]); len(tail) > 0 && !bytes.Equal(tail, last) {
			size, distinct, last = size+len(tail), distinct+1, tail
		}
	}
	if distinct == 1 && room == 0 && len(n.text) == size {
		n.text = slices.Clip(n.text)
		return
	}
	if room > 0 {
		room += size / 4
	}
	text, offset := slices.Grow([]byte(nil), size+room), 0
	for i := range n.slots {
		if tail := n.tail(&n.slots[i]); len(tail) > 0 {
			if !bytes.Equal(tail, text[offset:]) {
				offset, text = len(text), append(text, tail...)
			}
			n.slots[i].setOffset(offset)
		}
	}
	n.text = text
}

// part returns a node with some of n's slots.
func (n *node) part(from, to int) *node {
	part := &node{gen: n.gen, slots: slices.Clone(n.slots[from:to]), text: n.text}
	if part.compact(0); n.children != nil {
		part.children = slices.Clone(n.children[from:to])
	}
	return part
}

// adopt makes c child i.
func (n *node) adopt(i int, c *node) {
	n.insert(i, new(c.at(0)))
	n.children = insertTightly(n.children, i, child{c, c.count()})
}

func (n *node) cut(i int) {
	if n.slots = slices.Delete(n.slots, i, i+1); n.children != nil {
		n.children = slices.Delete(n.children, i, i+1)
	}
}

// split halves child i, which n's generation owns.
func (n *node) split(i int) {
	whole := n.children[i].node
	left := whole.part(0, len(whole.slots)/2)
	n.children[i] = child{left, left.count()}
	n.adopt(i+1, whole.part(len(left.slots), len(whole.slots)))
}

// merge joins children i and i+1, if that leaves room to grow.
func (n *node) merge(i int) {
	right := n.children[i+1]
	if len(n.children[i].node.slots)+len(right.node.slots) > maxSlots*3/4 {
		return
	}
	left := own(&n.children[i].node, n.gen)
	for j := range right.node.slots {
		p := right.node.at(j)
		if j == 0 && left.children != nil {
			p = n.at(i + 1)
		}
		left.insert(len(left.slots), &p)
	}
	left.children = append(left.children, right.node.children...)
	left.compact(0)
	n.children[i].count += right.count
	n.cut(i + 1)
}
