package index

import (
	"bytes"
	"slices"

	"hashkeep/fsm/internal/meter"
)

// query is a parsed query. It is meant to be used again.
type query struct {
	clauses  []clause
	root     int
	patterns []pattern
	text     []byte // of the patterns that had escapes or were folded
}

type operator byte

const (
	everything operator = iota
	anyTag
	inRange
	not
	and
	or
)

// none is the number of no clause, and of no field.
const none = -1

type clause struct {
	op          operator
	first, next int // its first operand, and the operand after itself
	field       int

	tags      []pattern // the exact ones first, in order
	exact     int
	low, high uint64 // a range with both its ends; see ordered

	size      int // see Searcher.estimate
	estimated bool
}

// pattern is a tag, or a part of one.
type pattern struct {
	text             []byte
	anyHead, anyTail bool
}

func (p *pattern) isExact() bool { return !p.anyHead && !p.anyTail }

func (p *pattern) matches(tag []byte) bool {
	switch {
	case p.anyHead && p.anyTail:
		return bytes.Contains(tag, p.text)
	case p.anyHead:
		return bytes.HasSuffix(tag, p.text)
	}
	return bytes.HasPrefix(tag, p.text)
}

// matches reports whether a parsed row is in the index, and a hit.
func (q *query) matches(r *row, m *meter.Meter) bool { return r.indexed() && q.holds(q.root, r, m) }

func (q *query) holds(i int, r *row, m *meter.Meter) bool {
	m.Charge(meter.Visit)
	switch c := &q.clauses[i]; c.op {
	case anyTag:
		return slices.ContainsFunc(r.values[c.field].tags, func(tag []byte) bool { return c.accepts(tag, m) })
	case inRange:
		v := &r.values[c.field]
		return v.present && c.low <= v.number && v.number <= c.high
	case not:
		return !q.holds(c.first, r, m)
	case and, or:
		for i := c.first; i != none; i = q.clauses[i].next {
			if q.holds(i, r, m) == (c.op == or) {
				return c.op == or
			}
		}
		return c.op == and
	}
	return true
}

func (c *clause) accepts(tag []byte, m *meter.Meter) bool {
	m.Charge((1 + len(c.tags) - c.exact) * (meter.Visit + len(tag)))
	_, found := slices.BinarySearchFunc(c.tags[:c.exact], tag, func(p pattern, tag []byte) int { return bytes.Compare(p.text, tag) })
	return found || slices.ContainsFunc(c.tags[c.exact:], func(p pattern) bool { return p.matches(tag) })
}

// span returns the postings of a range.
func (c *clause) span(t *postings) span {
	if c.low > c.high {
		return span{}
	}
	return t.between(new(numberPosting(c.low, 0)), new(numberPosting(c.high+1, 0)))
}

// span returns postings among which are all that p matches.
func (p *pattern) span(t *postings) span {
	if p.anyHead {
		return span{0, t.len}
	}
	low := newPosting(p.text, 0)
	if !p.anyTail {
		return t.term(&low)
	}
	end := bytes.Clone(p.text)
	for len(end) > 0 && end[len(end)-1] == 0xff {
		end = end[:len(end)-1]
	}
	if len(end) == 0 {
		return span{t.rank(&low), t.len}
	}
	end[len(end)-1]++
	return t.between(&low, new(newPosting(end, 0)))
}
