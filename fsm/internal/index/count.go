package index

import (
	"slices"

	"hashkeep/fsm/internal/meter"
)

// stretch is postings that lie in the order of a search's first hits.
type stretch struct {
	tree *postings
	span
	skipped []int // the ranks of those that have expired
}

// count answers a search whose hits lie in one stretch of a tree, by its ranks,
// in a time that does not depend on their number. It reports whether it could.
func (s *Searcher) count() bool {
	st := &s.counted
	if !s.stretch(st) {
		return false
	}
	if lapsing := s.Keys.Lapsing(); lapsing > s.total || lapsing > 0 && !s.discount(st) {
		return false
	}
	size := st.len() - len(st.skipped)
	if size < s.total && s.page.to > size && s.page.len() > 0 {
		return false // hashes without the field come next
	}
	s.names = s.names[:0]
	c := cursor{tree: st.tree}
	for place, skips := s.page.from, 0; place < min(s.page.to, size); place++ {
		for skips < len(st.skipped) && st.skipped[skips] <= place+skips {
			skips++
		}
		rank := st.from + place + skips
		if s.order.descending {
			rank = st.to - 1 - place - skips
		}
		s.Meter.Charge(meter.Lookup)
		k := s.Keys.Sole(new(c.at(rank)).position())
		if k == nil {
			return false
		}
		s.names = append(s.names, k.Name())
	}
	return true
}

// stretch fills st, sets the total by what is stored, and reports whether the hits lie so.
func (s *Searcher) stretch(st *stretch) bool {
	*st = stretch{}
	ix, c, by := s.ix, &s.query.clauses[s.query.root], s.order.field
	s.Meter.Charge(postingWork)
	if s.page.len() == 0 {
		by, s.order = none, order{field: none}
	}
	switch {
	case ix.built < endPosition:
		return false
	case c.op == everything && (by == none || ix.Fields[by].Numeric):
		if s.total, st.tree = ix.all().len, ix.all(); by != none {
			st.tree = &ix.trees[by]
		}
		st.to = st.tree.len
		return true
	case c.op == inRange && (by == c.field || s.page.len() == 0):
		st.tree = &ix.trees[c.field]
		st.span = c.span(st.tree)
	case c.op == anyTag && len(c.tags) == 1 && c.exact == 1 && by == none:
		st.tree = &ix.trees[c.field]
		st.span = c.tags[0].span(st.tree)
	default:
		return false
	}
	s.total = st.len()
	return true
}

// discount takes what has expired out of the total and out of st, and reports
// whether that is all that expiry has changed. It leaves places in st.skipped.
func (s *Searcher) discount(st *stretch) (ok bool) {
	ok = true
	s.eachLapsing(func(k Key) {
		stored := s.read(k.Stored())
		was := s.query.matches(stored, s.Meter)
		if !was && !stored.failed() {
			return
		}
		p, listed := s.postingIn(st, stored, k.Position())
		live := s.read(k.Live())
		is := s.query.matches(live, s.Meter)
		if _, stays := s.postingIn(st, live, k.Position()); !was {
			ok = ok && !is
		} else if listed && (!is || !stays) {
			place := st.tree.rank(&p) - st.from
			if s.order.descending {
				place = st.len() - 1 - place
			}
			st.skipped = append(st.skipped, place)
		}
		if was && !is {
			s.total--
		}
	})
	// Keys that share a position may have got the same place.
	slices.Sort(st.skipped)
	return ok && len(slices.Compact(st.skipped)) == len(st.skipped)
}

// postingIn returns the posting that a row has in st, if it is a hit.
func (s *Searcher) postingIn(st *stretch, r *row, position uint64) (p posting, ok bool) {
	c, field := &s.query.clauses[s.query.root], s.order.field
	switch {
	case st.tree == s.ix.all():
		return posting{word: position}, true
	case c.op == anyTag:
		return newPosting(c.tags[0].text, position), true
	case c.op == inRange:
		field = c.field
	}
	return numberPosting(r.values[field].number, position), r.values[field].present
}
