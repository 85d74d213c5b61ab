package index

import (
	"slices"

	"hashkeep/fsm/internal/meter"
)

func (q *query) negates() bool {
	return slices.ContainsFunc(q.clauses, func(c clause) bool { return c.op == not })
}

// estimate returns how many postings gather would read for a clause.
func (s *Searcher) estimate(i int) (size int) {
	c := &s.query.clauses[i]
	if c.estimated {
		return c.size
	}
	s.Meter.Charge((1 + len(c.tags)) * postingWork)
	switch c.op {
	case anyTag:
		for j := range c.tags {
			size += c.tags[j].span(&s.ix.trees[c.field]).len()
		}
	case inRange:
		size = c.span(&s.ix.trees[c.field]).len()
	case and:
		size = s.estimate(s.smallest(c))
	case or:
		for j := c.first; j != none; j = s.query.clauses[j].next {
			size += s.estimate(j)
		}
	default:
		size = s.ix.all().len
	}
	c.size, c.estimated = size, true
	return size
}

// smallest returns the operand that is cheapest to gather.
func (s *Searcher) smallest(c *clause) int {
	best := c.first
	for i := c.first; i != none; i = s.query.clauses[i].next {
		// A negation offers every hash, so anything else of its size is better.
		if size, least := s.estimate(i), s.estimate(best); size < least || size == least && s.query.clauses[best].op == not {
			best = i
		}
	}
	return best
}

// gather appends positions among which are those of all stored hashes that match a clause.
func (s *Searcher) gather(positions []uint64, i int) []uint64 {
	// To read a posting costs far less than to try a hash.
	const cheaper = 4
	c, all := &s.query.clauses[i], s.ix.all()
	switch {
	case c.op == everything || c.op == not || s.estimate(i) > cheaper*all.len:
		return s.gatherSpan(positions, &cursor{tree: all}, span{0, all.len})
	case c.op == and:
		return s.gather(positions, s.smallest(c))
	case c.op == inRange:
		t := &s.ix.trees[c.field]
		return s.gatherSpan(positions, &cursor{tree: t}, c.span(t))
	case c.op == or:
		for j := c.first; j != none; j = s.query.clauses[j].next {
			positions = s.gather(positions, j)
		}
	}
	for j := range c.tags {
		p, at := &c.tags[j], cursor{tree: &s.ix.trees[c.field]}
		if !p.anyHead {
			positions = s.gatherSpan(positions, &at, p.span(at.tree))
			continue
		}
		s.eachTerm(at.tree, func(term []byte, its span) {
			if p.matches(term) {
				positions = s.gatherSpan(positions, &at, its)
			}
		})
	}
	return positions
}

// gatherSpan charges for sorting the positions too.
func (s *Searcher) gatherSpan(positions []uint64, c *cursor, ranks span) []uint64 {
	s.Meter.Charge(ranks.len() * meter.Lookup)
	s.Meter.Hold(8 * int64(len(positions)+ranks.len()))
	positions = slices.Grow(positions, ranks.len())
	for rank := ranks.from; rank < ranks.to; rank++ {
		positions = append(positions, new(c.at(rank)).position())
	}
	return positions
}

// eachTerm visits the distinct terms in order. Their bytes are valid only during the call.
func (s *Searcher) eachTerm(t *postings, visit func(term []byte, its span)) {
	var term []byte
	for rank, c := 0, (cursor{tree: t}); rank < t.len; {
		p, its := c.run(rank)
		term, rank = p.appendTerm(term[:0]), its.to
		s.Meter.Charge(meter.Lookup + len(term))
		visit(term, its)
	}
}
