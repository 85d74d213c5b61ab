package stream

import (
	"math"
	"strconv"
)

// ID names an entry. No entry has the zero ID.
type ID struct{ Ms, Seq uint64 }

// MaxID is the last ID there is.
var MaxID = ID{math.MaxUint64, math.MaxUint64}

// MaxIDText bounds the length of an ID as text.
const MaxIDText = 41

// Less reports whether id comes before other.
func (id ID) Less(other ID) bool { return id.Ms < other.Ms || id.Ms == other.Ms && id.Seq < other.Seq }

// IsZero reports whether id is 0-0.
func (id ID) IsZero() bool { return id == ID{} }

// Next returns the ID after id, which must not be MaxID.
func (id ID) Next() ID {
	if id.Seq++; id.Seq == 0 {
		id.Ms++
	}
	return id
}

// Previous returns the ID before id, which must not be zero.
func (id ID) Previous() ID {
	if id.Seq--; id.Seq == math.MaxUint64 {
		id.Ms--
	}
	return id
}

// Append appends id as clients see it.
func (id ID) Append(dst []byte) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(dst, id.Ms, 10), '-'), id.Seq, 10)
}
