package index

import (
	"maps"
	"slices"

	"hashkeep/fsm/internal/meter"
)

// Summary describes the part of an index that is built.
type Summary struct {
	Hashes, Values int
	Failures       int    // the hashes that are left out
	Failure        string // why FailedKey is, which is one of them
	FailedKey      []byte
}

// Summarize counts nothing that has expired.
func (s *Searcher) Summarize(ix *Index) (sum Summary) {
	s.ix, sum.Hashes, sum.Failures = ix, ix.all().len, ix.failed().len
	for i := range ix.Fields {
		sum.Values += ix.trees[i].len
	}
	s.eachLapsing(func(k Key) {
		sum.add(s.read(k.Stored()), -1)
		sum.add(s.read(k.Live()), 1)
	})
	for rank, c := 0, (cursor{tree: ix.failed()}); rank < c.tree.len && sum.Failure == ""; rank++ {
		s.eachAt(new(c.at(rank)).position(), func(k Key) {
			if r := s.read(k.Live()); r.failed() {
				sum.Failure, sum.FailedKey = r.problem.describe(&ix.Fields[r.culprit]), k.Name()
			}
		})
	}
	return sum
}

func (sum *Summary) add(r *row, sign int) {
	if r.failed() {
		sum.Failures += sign
	}
	if !r.indexed() {
		return
	}
	sum.Hashes += sign
	for i := range r.values {
		if sum.Values += sign * len(r.values[i].tags); r.values[i].number != 0 {
			sum.Values += sign
		}
	}
}

// Tags visits the distinct tags of a field in order, until visit returns false.
// Their bytes are valid only during the call.
func (s *Searcher) Tags(ix *Index, field int, visit func(tag []byte) bool) {
	s.ix = ix
	more, size := map[string]int{}, int64(0) // the hashes that the tree does not count right
	add := func(h Hash, sign int) {
		if r := s.read(h); r.indexed() {
			for _, tag := range r.values[field].tags {
				if _, known := more[string(tag)]; !known {
					size += hitBytes + int64(len(tag))
				}
				s.Meter.Charge(meter.Edit)
				s.Meter.Hold(size)
				more[string(tag)] += sign
			}
		}
	}
	s.eachLapsing(func(k Key) { add(k.Stored(), -1); add(k.Live(), 1) })
	s.eachUnbuilt(func(k Key) { add(k.Live(), 1) })

	others, goOn := slices.Sorted(maps.Keys(more)), true
	emit := func(tag []byte, count int) { goOn = goOn && (count <= 0 || visit(tag)) }
	s.eachTerm(&ix.trees[field], func(term []byte, its span) {
		for ; len(others) > 0 && others[0] <= string(term); others = others[1:] {
			if others[0] != string(term) {
				emit([]byte(others[0]), more[others[0]])
			}
		}
		emit(term, its.len()+more[string(term)])
	})
	for _, tag := range others {
		emit([]byte(tag), more[tag])
	}
}
