package keyspace

import (
	"encoding/binary"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/codec"
)

// A small hash keeps its fields in insertion order, in two lists: the names, which
// it may share with others, and in its body the values, each behind its length.
//
// In files it is packed: each name is followed by its value and its deadline. What
// a hash is taken to cost, and whether it is small, go by that form. A file may
// have varints that are longer than they need be, and older programs keep those
// until the field is set. So the bytes are moved as they are, and not encoded anew.

// naming is the part of a small hash that is not in its body.
type naming struct {
	names   nameList
	shape   *shape // that has the names, or nil
	renamed bool   // names are in a draft, and may have a shape
	dated   bool   // a deadline follows each value in the body
}

// nameList is a count of one byte, and then the names, each behind its length. Without names it may be empty.
type nameList []byte

func (l nameList) count() int {
	if len(l) == 0 {
		return 0
	}
	return int(l[0])
}

// span is the place of a field in one of the two lists.
type span struct{ start, end int }

// find returns the place of a name, and how many come before it. That of a missing one is empty, and last.
func (l nameList) find(name []byte) (at span, before int) {
	for rest := []byte(l[min(1, len(l)):]); len(rest) > 0; before++ {
		other, after := tree.Cut(rest)
		if sameName(other, name) {
			return span{len(l) - len(rest), len(l) - len(after)}, before
		}
		rest = after
	}
	return span{len(l), len(l)}, before
}

// fieldReader goes through a small hash.
type fieldReader struct {
	names, body []byte
	dated       bool
}

func (v *Value) fields() fieldReader {
	return fieldReader{v.names[min(1, len(v.names)):], v.body, v.dated}
}

// next reads a field into f, unless there is no more.
func (r *fieldReader) next(f *Field) bool {
	if len(r.body) == 0 {
		return false
	}
	f.Name, r.names = tree.Cut(r.names)
	if f.Value, r.body = tree.Cut(r.body); r.dated {
		f.deadline, r.body = cutDeadline(r.body)
	} else {
		f.deadline = 0
	}
	return true
}

func cutDeadline(b []byte) (deadline clock.Time, rest []byte) {
	n, width := binary.Uvarint(b)
	return clock.Time(n), b[width:]
}

func appendValue(dst, value []byte, deadline clock.Time) []byte {
	return binary.AppendUvarint(codec.AppendBytes(dst, value), uint64(deadline))
}

// valueAt returns the place of the value that has so many before it, with its deadline.
func (v *Value) valueAt(before int) (at span) {
	rest := v.body
	for range before + 1 {
		at.start = len(v.body) - len(rest)
		if _, rest = tree.Cut(rest); v.dated {
			_, rest = cutDeadline(rest)
		}
	}
	at.end = len(v.body) - len(rest)
	return at
}

// find reads a field of a small hash into f, expired or not.
func (f *Field) find(v *Value, name []byte) bool {
	for names, body := []byte(v.names[min(1, len(v.names)):]), v.body; len(body) > 0; {
		var other, value []byte
		var deadline clock.Time
		other, names = tree.Cut(names)
		if value, body = tree.Cut(body); v.dated {
			deadline, body = cutDeadline(body)
		}
		if sameName(other, name) {
			f.Name, f.Value, f.deadline = other, value, deadline
			return true
		}
	}
	return false
}

// sameName spares the call of a comparison for most names that differ, and for those of one byte.
func sameName(a, b []byte) bool {
	n := len(a)
	return n == len(b) && (n == 0 || a[n-1] == b[n-1] && (n == 1 || string(a) == string(b)))
}

// packedSize returns the length of what appendPacked adds.
func (v *Value) packedSize() int {
	size := max(len(v.names)-1, 0) + len(v.body)
	if !v.dated {
		size += v.names.count()
	}
	return size
}

func (v *Value) appendPacked(dst []byte) []byte {
	for names, body := []byte(v.names[1:]), v.body; len(body) > 0; {
		_, nextName := tree.Cut(names)
		_, nextValue := tree.Cut(body)
		if v.dated {
			_, nextValue = cutDeadline(nextValue)
		}
		dst = appendPrefix(appendPrefix(dst, names, len(names)-len(nextName)), body, len(body)-len(nextValue))
		if names, body = nextName, nextValue; !v.dated {
			dst = append(dst, 0)
		}
	}
	return dst
}

// appendPrefix appends src[:n], and may spoil dst's spare capacity. Most names
// and values are so short that the call of a copy would cost more than a copy of fixed size.
func appendPrefix(dst, src []byte, n int) []byte {
	const short = 32
	if room := dst[len(dst):cap(dst)]; n <= short && len(src) >= short && len(room) >= short {
		*(*[short]byte)(room) = [short]byte(src)
		return dst[:len(dst)+n]
	}
	return append(dst, src[:n]...)
}

// unpack makes v the hash that a sound record holds. v then aliases d.
func (v *Value) unpack(packed []byte, d *hashDraft) {
	v.kind, v.volatile = KindHash, false
	if v.dated = false; !v.split(packed, d) {
		v.dated = true
		v.split(packed, d)
	}
	v.names, v.body, v.shape, v.renamed = d.names, d.body, nil, true
}

// split fills d. Unless v is dated, it gives up at a deadline.
func (v *Value) split(packed []byte, d *hashDraft) bool {
	names, body := d.names[:0], d.body[:0]
	names = append(names, 0)
	for len(packed) > 0 {
		_, value := tree.Cut(packed)
		_, rest := tree.Cut(value)
		names = appendPrefix(names, packed, len(packed)-len(value))
		names[0]++
		switch {
		case v.dated:
			var deadline clock.Time
			deadline, packed = cutDeadline(rest)
			rest, v.volatile = packed, v.volatile || deadline != 0
		case rest[0] != 0:
			return false
		default:
			packed = rest[1:]
		}
		body = appendPrefix(body, value, len(value)-len(rest))
	}
	d.names, d.body = names, body
	return true
}
