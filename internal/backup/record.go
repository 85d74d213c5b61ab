package backup

import (
	"bytes"
	"math"
	"slices"

	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

// Tag says what a Record holds. The values are stored in files.
type Tag byte

// The records of backups and snapshots. A key's B is its WATCH version, which
// is 0 in a backup.
const (
	Begin     Tag = iota + 1 // A: log index, B: the log's clock
	End                      // A: the number of keys
	Database                 // A: the database of the keys that follow
	String                   // Name, A: deadline, B; Value: its first piece
	Piece                    // Value: the next piece of a String
	SmallHash                // Name, A: deadline, B; Value: the packed fields
	LargeHash                // Name, A: deadline, B; one Field or more follow
	Field                    // Name, A: deadline, Value
)

// The records that only snapshots have.
const (
	Versions  Tag = iota + 16 // A: highest version, B: lowest version; Value: the highest among forgotten deletions, then any floors
	Deletion                  // A: hash of database and key, B: version
	Note                      // Name, Value
	Evicted                   // A: the last index at which a forgotten sender was used
	Origin                    // A: a sender of batches, B: the lowest sequence number kept; Value: last use, and Evicted when it was added
	Reply                     // A: sequence number, B: 1 if the reply is kept; Value: the reply
	Staging                   // Name: token; Value: progress. The keys that follow are staged
	Unread                    // Value: the next piece of a staged backup's incomplete block
	Offset                    // A: how far the stored times are ahead of Unix time; Value: recent steps back. From version 2 on
	endOfTags                 // not a tag
)

// EditedString is a short String that APPEND or SETRANGE made. Only snapshots have it, from version 2 on.
const EditedString Tag = 15

// Script is a stored script, in a snapshot from version 2 on. A: 1 if SCRIPT LOAD stored it; Value: its body.
const Script Tag = 40

// Staged is the next part of a rehearsal whose last entry has yet to come, in a
// snapshot from version 3 on. A: its base, B: its whole size; Value.
const Staged Tag = 48

// The bounds of a SmallHash. 128 fields and values of 64 bytes fit, deadlines included.
const (
	MaxPackedFields = 128
	MaxPackedBytes  = 20 << 10
)

// Record is the unit of a file's content. Its Tag says which parts it uses.
type Record struct {
	Tag         Tag
	A, B        uint64
	Name, Value []byte
}

func (rec *Record) append(dst []byte) []byte {
	dst = codec.AppendUint(append(dst, byte(rec.Tag)), rec.A, rec.B)
	return codec.AppendBytes(codec.AppendBytes(dst, rec.Name), rec.Value)
}

func (rec *Record) decode(r *codec.Reader) {
	rec.Tag, rec.A, rec.B, rec.Name, rec.Value = Tag(r.Byte()), r.Uint(), r.Uint(), r.Bytes(), r.Bytes()
}

func (t Tag) isKey() bool {
	switch t {
	case String, EditedString, SmallHash, LargeHash, SmallSet, LargeSet:
		return true
	case SmallSortedSet, LargeSortedSet, SmallList, LargeList, Stream:
		return true
	}
	return false
}

// element returns the tag that must come next, in the same block, after the
// head of a large collection, and 0 for any other.
func (t Tag) element() Tag {
	switch t {
	case LargeSet:
		return Member
	case LargeHash:
		return Field
	case LargeList:
		return Item
	case LargeSortedSet:
		return Scored
	}
	return 0
}

// follows reports whether rec is sound and may come after a record tagged last.
func (rec *Record) follows(last Tag, f Format, version uint32) bool {
	if (last == 0) != (rec.Tag == Begin) || last == End || last.element() != 0 && rec.Tag != last.element() {
		return false
	}
	maxTime := uint64(math.MaxInt64)
	if f == Snapshot && version > 1 {
		maxTime *= 2 // with the offset
	}
	// What no request could have stored might not fit a block when it is written again.
	if (rec.Tag.isKey() || rec.Tag == Field) && (rec.A > maxTime || len(rec.Name)+len(rec.Value) > batch.MaxBytes) {
		return false
	}
	switch rec.Tag {
	case Begin:
		return rec.B <= maxTime
	case End, String, LargeHash:
		return true
	case EditedString:
		return f == Snapshot && version > 1
	case Offset:
		return f == Snapshot && version > 1 && last == Begin
	case Script:
		return f == Snapshot && version > 1
	case Staged:
		return f == Snapshot && version > 2
	case Database:
		return rec.A < batch.Databases
	case Piece:
		return last == String || last == Piece
	case SmallSet, LargeSet, Member:
		return version > 1 && rec.followsInSet(last)
	case SmallHash:
		return soundlyPacked(rec.Value, maxTime)
	case Field:
		return last == LargeHash || last == Field
	case SmallList, LargeList, Item:
		return version > 1 && rec.followsInList(last)
	case SmallSortedSet, LargeSortedSet, Scored:
		return version > 1 && rec.followsInSortedSet(last)
	case Stream, StreamBlock, Group, Consumer, Pending:
		return version > 2 && rec.followsInStream(last)
	case Index, Postings:
		return version > 2 && rec.followsInIndex(last, f)
	}
	return f == Snapshot && rec.Tag >= Versions && rec.Tag < endOfTags
}

// soundlyPacked checks a small hash, which package fsm then trusts.
func soundlyPacked(body []byte, maxTime uint64) bool {
	if len(body) == 0 || len(body) > MaxPackedBytes {
		return false
	}
	names := make([][]byte, 0, 16)
	var seen [math.MaxUint8 + 1]bool // by sketch, which spares most names the search
	r := codec.NewReader(body)
	for r.Len() > 0 {
		name := r.Bytes()
		r.Bytes()
		if r.Uint() > maxTime || len(names) == MaxPackedFields {
			return false
		}
		s := sketch(name)
		if seen[s] && slices.ContainsFunc(names, func(other []byte) bool { return bytes.Equal(name, other) }) {
			return false
		}
		names, seen[s] = append(names, name), true
	}
	return r.Err() == nil
}

// sketch is a cheap hash of the places where field names tend to differ.
func sketch(name []byte) byte {
	n := len(name)
	if n == 0 {
		return 0
	}
	return name[n-1] + 11*name[max(n-2, 0)] + 37*name[0] + 101*byte(n)
}
