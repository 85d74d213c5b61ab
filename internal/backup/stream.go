package backup

import (
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

// The records of streams, from version 3 on. What is listed for a Value, or for
// the Name of a StreamBlock, is varints, of which an ID takes two.
const (
	Stream      Tag = iota + 56 // Name, A: deadline, B; Value: last ID, highest deleted ID, entries ever added
	StreamBlock                 // Name: last ID, entries ever added; Value: the packed entries
	Group                       // Name; Value: last ID, entries read plus one
	Consumer                    // Name; Value: when it was seen, and when active
	Pending                     // of that Consumer. Value: ID, when it was delivered, and how often
)

// followsInStream is the part of follows that is about streams.
func (rec *Record) followsInStream(last Tag) bool {
	if len(rec.Name) > batch.MaxBytes {
		return false
	}
	switch rec.Tag {
	case Stream:
		return isNumbers(rec.Value, 5)
	case StreamBlock:
		// A packed string is a little longer than in its request only if it has 64 bytes or more.
		return (last == Stream || last == StreamBlock) && isNumbers(rec.Name, 3) && len(rec.Value) <= batch.MaxBytes+batch.MaxBytes/32
	case Group:
		return last >= Stream && last <= Pending && isNumbers(rec.Value, 3)
	case Consumer:
		return last >= Group && last <= Pending && isNumbers(rec.Value, 2)
	}
	return (last == Consumer || last == Pending) && isNumbers(rec.Value, 4)
}

func isNumbers(b []byte, count int) bool {
	r := codec.NewReader(b)
	for range count {
		r.Uint()
	}
	return r.End() == nil
}
