package backup

import (
	"bytes"
	"slices"

	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

// The records of sets.
const (
	SmallSet Tag = iota + 9 // Name, A: deadline, B; Value: an order, then each member
	LargeSet                // Name, A: deadline, B; one Member or more follow
	Member                  // Name
)

// The orders of a SmallSet, one of which is the first byte of its Value.
const (
	ByInsertion byte = iota
	ByNumber         // all members are integers
)

// The bounds of a SmallSet, which are those of Redis's packed forms.
const (
	MaxPackedIntegers = 512 // members ByNumber
	MaxPackedMembers  = 128 // members ByInsertion
	MaxPackedMember   = 64  // bytes in one
)

// followsInSet is the part of follows that is about sets.
func (rec *Record) followsInSet(last Tag) bool {
	switch {
	case rec.Tag == Member:
		return (last == LargeSet || last == Member) && len(rec.Name) <= batch.MaxBytes
	case rec.Tag == LargeSet:
		return true
	case len(rec.Value) < 2:
		return false
	case rec.Value[0] == ByNumber:
		return soundIntegers(rec.Value[1:])
	}
	return rec.Value[0] == ByInsertion && soundMembers(rec.Value[1:])
}

func soundIntegers(list []byte) bool {
	r := codec.NewReader(list)
	for count, last := 0, int64(0); r.Len() > 0; count++ {
		n, ok := codec.ParseInt(r.Bytes())
		if !ok || count == MaxPackedIntegers || count > 0 && n <= last {
			return false
		}
		last = n
	}
	return r.Err() == nil
}

func soundMembers(list []byte) bool {
	members := make([][]byte, 0, 16)
	r := codec.NewReader(list)
	for r.Len() > 0 {
		member := r.Bytes()
		if r.Err() != nil || len(member) > MaxPackedMember || len(members) == MaxPackedMembers {
			return false
		}
		members = append(members, member)
	}
	slices.SortFunc(members, bytes.Compare)
	return len(slices.CompactFunc(members, bytes.Equal)) == len(members)
}
