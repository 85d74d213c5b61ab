package backup

import (
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

// The records of indexes, from version 3 on. They come before the keys.
const (
	Index    Tag = iota + 65 // Name, A: database, B: the position that its build has reached; Value: see IndexArguments
	Postings                 // only in a snapshot. A: which tree of that Index; Value: its next postings
)

// IndexRecord returns the record of an index that is yet to be built. args follow the name in FT.CREATE.
func IndexRecord(db byte, name []byte, args [][]byte) Record {
	rec := Record{Tag: Index, A: uint64(db), Name: name}
	for _, arg := range args {
		rec.Value = codec.AppendBytes(rec.Value, arg)
	}
	return rec
}

// IndexArguments returns the args of an IndexRecord, which alias it, and whether they are whole.
func IndexArguments(rec *Record) (args [][]byte, ok bool) {
	r := codec.NewReader(rec.Value)
	for r.Len() > 0 && r.Err() == nil {
		args = append(args, r.Bytes())
	}
	return args, r.Err() == nil
}

// followsInIndex is the part of follows that is about indexes.
func (rec *Record) followsInIndex(last Tag, f Format) bool {
	if rec.Tag == Postings {
		return f == Snapshot && (last == Index || last == Postings)
	}
	if rec.A >= batch.Databases || len(rec.Value) > PieceSize {
		return false
	}
	_, ok := IndexArguments(rec)
	return ok
}
