package backup

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"

	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

// The records of sorted sets.
const (
	SmallSortedSet Tag = iota + 12 // Name, A: deadline, B; Value: each member's name and score, in order
	LargeSortedSet                 // Name, A: deadline, B; one Scored or more follow
	Scored                         // Name, Value: the score
)

// The bounds of a SmallSortedSet. Package packing has the lower ones that are in force.
const (
	MaxPackedScored = 512
	MaxPackedName   = 64
)

const scoreSize = 8

// AppendScore appends the Value of a Scored.
func AppendScore(dst []byte, score float64) []byte {
	return binary.BigEndian.AppendUint64(dst, math.Float64bits(score))
}

// AppendScored appends a member to the Value of a SmallSortedSet.
func AppendScored(dst, name []byte, score float64) []byte {
	return codec.AppendBytes(codec.AppendBytes(dst, name), AppendScore(make([]byte, 0, scoreSize), score))
}

// readScore returns NaN for what is no score.
func readScore(b []byte) float64 {
	if len(b) != scoreSize {
		return math.NaN()
	}
	return math.Float64frombits(binary.BigEndian.Uint64(b))
}

// Score returns the score of a Scored.
func (rec *Record) Score() float64 { return readScore(rec.Value) }

// ScoredMembers visits the members of a SmallSortedSet until visit returns false.
func (rec *Record) ScoredMembers(visit func(name []byte, score float64) bool) {
	for r := codec.NewReader(rec.Value); r.Len() > 0; {
		if name := r.Bytes(); !visit(name, readScore(r.Bytes())) {
			return
		}
	}
}

// followsInSortedSet is the part of follows that is about sorted sets.
func (rec *Record) followsInSortedSet(last Tag) bool {
	switch rec.Tag {
	case SmallSortedSet:
		return rec.soundlySorted()
	case Scored:
		return (last == LargeSortedSet || last == Scored) && len(rec.Name) <= batch.MaxBytes && !math.IsNaN(rec.Score())
	}
	return true
}

// soundlySorted checks a SmallSortedSet, which package fsm then trusts.
func (rec *Record) soundlySorted() bool {
	names, last := make([][]byte, 0, 16), math.Inf(-1)
	for name, score := range rec.ScoredMembers {
		n := len(names)
		inOrder := score > last || score == last && (n == 0 || bytes.Compare(names[n-1], name) < 0)
		if !inOrder || n == MaxPackedScored || len(name) > MaxPackedName {
			return false
		}
		names, last = append(names, name), score
	}
	slices.SortFunc(names, bytes.Compare)
	return len(names) > 0 && len(slices.CompactFunc(names, bytes.Equal)) == len(names)
}
