package tree

import (
	"encoding/binary"
	"math/bits"
	"unsafe"

	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

// Record is a name and whatever its owner adds. It takes one word of an item
// where a slice would take three, because its bytes begin with their own length.
// The zero Record is none, and must not be read.
type Record struct{ start *byte }

// NewRecord returns a record of copies of name and rest.
func NewRecord(name, rest []byte) Record {
	r, room := BlankRecord(name, len(rest))
	chunked.Append(room[:0], rest)
	return r
}

// BlankRecord returns a record of name, and its rest for the caller to fill.
func BlankRecord(name []byte, size int) (r Record, rest []byte) {
	size += Prefixed(len(name))
	b := codec.AppendBytes(binary.AppendUvarint(make([]byte, 0, Prefixed(size)), uint64(size)), name)
	return Record{&b[0]}, b[len(b):cap(b)]
}

// bytes returns what follows the length. That is never empty, so no pointer leaves the record.
func (r Record) bytes() []byte {
	at, n := unsafe.Pointer(r.start), int(*r.start)
	for shift := 7; *(*byte)(at) >= 0x80; shift += 7 {
		at = unsafe.Add(at, 1)
		n += (int(*(*byte)(at)) - 1) << shift // as in Cut
	}
	return unsafe.Slice((*byte)(unsafe.Add(at, 1)), n)
}

// Cut returns the record's two parts.
func (r Record) Cut() (name, rest []byte) { return Cut(r.bytes()) }

// Name returns its first part.
func (r Record) Name() []byte {
	name, _ := Cut(r.bytes())
	return name
}

// Len counts the bytes of the name behind its length, and of the rest.
func (r Record) Len() int { return len(r.bytes()) }

// Cut splits trusted bytes after their first length-prefixed string.
func Cut(b []byte) (head, rest []byte) {
	// Unlike a call of binary.Uvarint, this is small enough to be inlined.
	n, i := int(b[0]), 1
	for ; b[i-1] >= 0x80; i++ {
		n += (int(b[i]) - 1) << (7 * i) // The 1 takes back the last byte's high bit.
	}
	b = b[i:]
	return b[:n], b[n:]
}

// Width returns the bytes of n as a varint.
func Width(n uint64) int { return (bits.Len64(n|1) + 6) / 7 }

// Prefixed returns the bytes of a string of that size behind its length.
func Prefixed(size int) int { return Width(uint64(size)) + size }
