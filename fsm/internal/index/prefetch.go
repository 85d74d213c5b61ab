package index

import (
	"bytes"

	"hashkeep/fsm/internal/meter"
)

const (
	maxProbes = 32
	// maxAnticipated bounds the queries and values that a Prefetch reads, since it charges nothing.
	maxAnticipated = 256
)

// Prefetch brings the leaves that some commands will need into the CPU's cache, all
// at once, as tree.Prefetch does for keys. It changes nothing, and is meant to be used again.
type Prefetch struct {
	probes [maxProbes]probe
	n      int
	text   []byte // the tails of the probes
	query  query
	meter  meter.Meter
	sum    int // keeps the compiler from dropping the loads
}

type probe struct {
	posting
	node  *node
	finds bool // its key is wanted too
}

func (f *Prefetch) add(t *postings, p posting, finds bool) {
	if f.n < maxProbes && t.root != nil {
		f.text = append(f.text, p.tail...)
		p.tail = f.text[len(f.text)-len(p.tail):]
		f.probes[f.n] = probe{p, t.root, finds}
		f.n++
	}
}

// Write anticipates that a stored hash, which may be nil, gets pairs of fields and values.
func (f *Prefetch) Write(s *Set, c *Change, key []byte, pairs [][]byte) {
	for _, ix := range s.list {
		if ix.DB != c.DB || c.Position >= ix.built || !ix.covers(key) {
			continue
		}
		for i := 0; i < len(ix.Fields) && f.n < maxProbes; i++ {
			for j := 1; j < min(len(pairs), maxProbes); j += 2 {
				if string(pairs[j-1]) != string(ix.Fields[i].Source) {
					continue
				}
				if f.value(ix, i, pairs[j], c.Position); c.Was != nil {
					old, _ := c.Was.Field(pairs[j-1])
					f.value(ix, i, old, c.Position)
				}
			}
		}
	}
}

// value adds the posting of a number, or of a value's first tag.
func (f *Prefetch) value(ix *Index, field int, text []byte, position uint64) {
	switch def := &ix.Fields[field]; {
	case len(text) == 0 || len(text) > maxAnticipated:
	case def.Numeric:
		n, _ := parseNumber(text)
		f.add(&ix.trees[field], numberPosting(ordered(n), position), false)
	default:
		if i := bytes.IndexByte(text, def.Separator); i >= 0 {
			text = text[:i]
		}
		if !def.CaseSensitive {
			text = fold(&f.text, text)
		}
		f.add(&ix.trees[field], newPosting(text, position), false)
	}
}

// Search anticipates a search, if it is for one tag.
func (f *Prefetch) Search(ix *Index, req *Request) {
	size := len(req.Query)
	for _, param := range req.Params {
		size += 1 + len(param)
	}
	if size <= maxAnticipated && f.query.parse(ix.Schema, req, &f.meter) == nil {
		if c := &f.query.clauses[f.query.root]; c.exact == 1 {
			f.add(&ix.trees[c.field], newPosting(c.tags[0].text, 0), true)
		}
	}
	clear(f.query.patterns)
}

// Run does the loads, a level at a time, and tells found of the keys that the searches will read.
func (f *Prefetch) Run(found func(position uint64)) {
	probes := f.probes[:f.n]
	for branches := true; branches; {
		branches = false
		for i := range probes {
			f.sum += len(probes[i].node.slots) + len(probes[i].node.children)
		}
		for i := range probes {
			if p := &probes[i]; p.node.children != nil {
				p.node, branches = p.node.children[p.node.childFor(&p.posting)].node, true
			}
		}
	}
	for i := range probes {
		probes[i].node.touch()
	}
	for i := range probes {
		if p := &probes[i]; p.finds {
			if at := p.node.search(0, &p.posting); at < len(p.node.slots) {
				found(p.node.slots[at].word() % endPosition)
			}
		}
	}
	clear(probes)
	f.n, f.text = 0, f.text[:0]
}
