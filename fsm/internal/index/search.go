package index

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"hashkeep/fsm/internal/meter"
)

// Request is a search.
type Request struct {
	Query   []byte
	Params  [][]byte // names and values in turn
	Dialect int

	SortBy     []byte // nil for the query's own order
	Descending bool

	Offset, Limit int // their sum must not overflow
}

// Searcher answers one question at a time, and is meant to be used again. It
// charges Meter for all that it does, and changes nothing, so it may be stopped anywhere.
type Searcher struct {
	Keys  Keys
	Meter *meter.Meter

	ix    *Index
	query query
	row   row
	order order
	page  span // the places of the hits that are wanted

	counted stretch
	total   int
	names   [][]byte
	hits    []hit
	worst   *hit // of those in hits, once they fill the page
}

// order sorts hits by a field, unless that is none, and then as their keys are sorted.
type order struct {
	field      int
	descending bool
}

type hit struct {
	missing  bool // it has no value to sort by, and comes last in both directions
	number   uint64
	text     []byte
	position uint64
	name     []byte
}

func (o order) compare(a, b *hit) int {
	if a.missing != b.missing {
		if a.missing {
			return 1
		}
		return -1
	}
	if o.descending {
		a, b = b, a
	}
	if a.number != b.number {
		return cmp.Compare(a.number, b.number)
	}
	return cmp.Or(bytes.Compare(a.text, b.text), cmp.Compare(a.position, b.position), bytes.Compare(a.name, b.name))
}

// keptElements bounds each buffer of an idle Searcher.
const keptElements = 256

// Release lets go of the data and the request.
func (s *Searcher) Release() {
	if s.ix == nil {
		return
	}
	if max(cap(s.names), cap(s.query.clauses), cap(s.query.patterns), cap(s.row.terms), (cap(s.query.text)+cap(s.row.text))/16) > keptElements {
		*s = Searcher{Keys: s.Keys, Meter: s.Meter}
	}
	s.row.release()
	clear(s.names)
	clear(s.query.patterns)
	s.ix, s.counted, s.hits, s.worst = nil, stretch{}, nil, nil
}

// Search counts the hits, and returns the names of those on the page, which are valid
// until the next question or change. Its errors are replies.
func (s *Searcher) Search(ix *Index, req *Request) (total int, names [][]byte, err error) {
	s.ix, s.page = ix, span{req.Offset, req.Offset + req.Limit}
	if err := s.query.parse(ix.Schema, req, s.Meter); err != nil {
		return 0, nil, err
	}
	switch root := &s.query.clauses[s.query.root]; {
	case req.SortBy != nil:
		if s.order = (order{ix.Field(req.SortBy), req.Descending}); s.order.field == none {
			return 0, nil, fmt.Errorf("ERR Property `%s` not loaded nor in schema", quote(req.SortBy))
		}
	case root.op == inRange:
		s.order = order{field: root.field}
	default:
		s.order = order{field: none}
	}
	if !s.count() {
		s.examine()
	}
	return s.total, s.names, nil
}

// read parses a hash, which may be nil, into s.row.
func (s *Searcher) read(h Hash) *row {
	s.Meter.Charge(s.row.fetch(s.ix.Schema, h))
	s.row.parse(s.ix.Schema)
	return &s.row
}

// eachLapsing visits the keys of which the trees may have what has expired.
func (s *Searcher) eachLapsing(visit func(Key)) {
	s.Keys.EachLapsing(func(k Key) {
		if s.Meter.Charge(meter.Edit); k.Position() < s.ix.built && s.ix.covers(k.Name()) {
			visit(k)
		}
	})
}

// eachUnbuilt visits the keys that the build has yet to reach.
func (s *Searcher) eachUnbuilt(visit func(Key)) {
	if s.ix.built < endPosition {
		s.eachBetween(s.ix.built, endPosition, visit)
	}
}

// eachAt visits the keys at a position that the index is for.
func (s *Searcher) eachAt(position uint64, visit func(Key)) {
	s.Meter.Charge(meter.Lookup)
	if k := s.Keys.Sole(position); k != nil {
		visit(k)
	} else {
		s.eachBetween(position, position+1, visit)
	}
}

func (s *Searcher) eachBetween(from, to uint64, visit func(Key)) {
	s.Keys.From(from, func(k Key) bool {
		if s.Meter.Charge(meter.Lookup); k.Position() < to && s.ix.covers(k.Name()) {
			visit(k)
		}
		return k.Position() < to
	})
}

// examine answers any search, by trying the query on each hash that could match.
func (s *Searcher) examine() {
	s.total, s.names, s.hits, s.worst = 0, s.names[:0], nil, nil
	positions := s.gather(nil, s.query.root)
	// Only an expiry can make a hit of what the trees do not offer.
	if s.Keys.Lapsing() > 0 && (s.ix.failed().len > 0 || s.query.negates()) {
		s.eachLapsing(func(k Key) {
			if !s.query.matches(s.read(k.Stored()), s.Meter) {
				positions = append(positions, k.Position())
			}
		})
	}
	slices.Sort(positions)
	consider := s.consider
	for _, position := range slices.Compact(positions) {
		s.eachAt(position, consider)
	}
	s.eachUnbuilt(consider)
	s.keepBest()
	for i := s.page.from; i < len(s.hits); i++ {
		s.names = append(s.names, s.hits[i].name)
	}
}

const hitBytes = 80

func (s *Searcher) consider(k Key) {
	r := s.read(k.Live())
	if !s.query.matches(r, s.Meter) {
		return
	}
	if s.total++; s.page.len() == 0 {
		return
	}
	h := hit{position: k.Position(), name: k.Name()}
	if s.order.field != none {
		f, v := &s.ix.Fields[s.order.field], &r.values[s.order.field]
		if h.missing, h.number = !v.present, v.number; !f.Numeric {
			if h.text = v.raw; !f.CaseSensitive && !f.Unnormalized {
				h.text = fold(new([]byte), v.raw[:min(len(v.raw), maxSortedBytes)])
			}
			h.text = h.text[:min(len(h.text), maxSortedBytes)]
		}
	}
	if s.worst != nil && s.order.compare(&h, s.worst) > 0 {
		return
	}
	s.Meter.Hold(int64(len(s.hits)) * hitBytes)
	if s.hits = append(s.hits, h); len(s.hits)/2 > s.page.to {
		s.keepBest()
		s.worst = new(s.hits[len(s.hits)-1])
	}
}

// maxSortedBytes is how much of a text decides its order, which bounds the copies that a search holds.
const maxSortedBytes = 256

// keepBest sorts the hits, and drops those behind the page.
func (s *Searcher) keepBest() {
	slices.SortFunc(s.hits, func(a, b hit) int {
		s.Meter.Charge(meter.Visit)
		return s.order.compare(&a, &b)
	})
	s.hits = s.hits[:min(len(s.hits), s.page.to)]
}
