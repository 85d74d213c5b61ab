// Package codec holds the two primitives that Hashkeep's binary formats are
// made of, the unsigned varint and the length-prefixed byte string, and the
// checksum that guards them.
package codec

import (
	"encoding/binary"
	"errors"
	"hash/crc32"

	"hashkeep/internal/chunked"
)

// ErrMalformed reports input that ends early, runs on, or holds a bad varint.
var ErrMalformed = errors.New("malformed encoding")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Checksum extends the CRC-32C crc, which starts at 0, over b.
func Checksum(crc uint32, b []byte) uint32 {
	return crc32.Update(crc, castagnoli, b)
}

// AppendUint appends each value as a varint.
func AppendUint(dst []byte, values ...uint64) []byte {
	for _, v := range values {
		dst = binary.AppendUvarint(dst, v)
	}
	return dst
}

// AppendBool appends one byte, 0 or 1.
func AppendBool(dst []byte, v bool) []byte {
	if v {
		return append(dst, 1)
	}
	return append(dst, 0)
}

// AppendBytes appends b behind its length.
func AppendBytes[T ~string | ~[]byte](dst []byte, b T) []byte {
	return chunked.Append(binary.AppendUvarint(dst, uint64(len(b))), b)
}

// A varint below oneByteLimit is a single byte. Most are, so Reader tries that first.
const oneByteLimit = 0x80

// Reader decodes untrusted bytes. After the first fault every method returns
// a zero value, so a caller checks Err or End once, at the end.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader reads from b, which the results of Bytes alias.
func NewReader(b []byte) Reader { return Reader{rest: b} }

// Fail marks the input as malformed.
func (r *Reader) Fail() { r.rest, r.failed = nil, true }

// Len returns the number of unread bytes.
func (r *Reader) Len() int { return len(r.rest) }

// Byte reads one byte.
func (r *Reader) Byte() byte {
	if len(r.rest) == 0 {
		r.Fail()
		return 0
	}
	b := r.rest[0]
	r.rest = r.rest[1:]
	return b
}

// Bool reads what AppendBool wrote.
func (r *Reader) Bool() bool { return r.Byte() != 0 }

// Uint reads a varint.
func (r *Reader) Uint() uint64 {
	if b := r.rest; len(b) > 0 && b[0] < oneByteLimit {
		r.rest = r.rest[1:]
		return uint64(b[0])
	}
	v, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// Count reads the number of items that follow. Each item takes a byte at
// least, so a count that passes is safe to allocate for.
func (r *Reader) Count() int {
	n := r.Uint()
	if n > uint64(len(r.rest)) {
		r.Fail()
		return 0
	}
	return int(n)
}

// Bytes reads what AppendBytes wrote, without copying it.
func (r *Reader) Bytes() []byte {
	if b := r.rest; len(b) > 0 && b[0] < oneByteLimit && int(b[0]) < len(b) {
		end := 1 + int(b[0])
		r.rest = r.rest[end:]
		return b[1:end:end]
	}
	n := r.Count()
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Err returns ErrMalformed if any read has failed.
func (r *Reader) Err() error {
	if r.failed {
		return ErrMalformed
	}
	return nil
}

// End is Err, except that unread bytes are a fault too.
func (r *Reader) End() error {
	if len(r.rest) > 0 {
		r.Fail()
	}
	return r.Err()
}
