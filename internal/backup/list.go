package backup

import (
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

// The records of lists.
const (
	SmallList Tag = iota + 32 // Name, A: deadline, B; Value: the items, each behind its length
	LargeList                 // Name, A: deadline, B; one Item or more follow
	Item                      // Value
)

// followsInList is the part of follows that is about lists.
func (rec *Record) followsInList(last Tag) bool {
	switch rec.Tag {
	case SmallList:
		r := codec.NewReader(rec.Value)
		for r.Len() > 0 && r.Err() == nil {
			r.Bytes()
		}
		return r.Err() == nil && len(rec.Value) > 0 && len(rec.Value) <= MaxPackedBytes
	case Item:
		return (last == LargeList || last == Item) && len(rec.Value) <= batch.MaxBytes
	}
	return true
}
