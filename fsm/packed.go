package fsm

import (
	"encoding/binary"
	"math/bits"

	"hashkeep/internal/codec"
)

// field is a member of a hash. Its bytes alias the hash's.
type field struct {
	name, value []byte
	deadline    int64 // Unix milliseconds; 0 for none
}

// cut splits trusted bytes after their first length-prefixed string.
func cut(b []byte) (head, rest []byte) {
	n, width := uint64(b[0]), 1
	if n >= 0x80 {
		n, width = binary.Uvarint(b)
	}
	return b[width : width+int(n)], b[width+int(n):]
}

// newRecord returns name behind its length, with room for extra bytes more.
func newRecord(name []byte, extra int) []byte {
	width := (bits.Len(uint(len(name))|1) + 6) / 7
	return codec.AppendBytes(make([]byte, 0, width+len(name)+extra), name)
}

// appendField packs f. A small hash is its fields, packed in insertion order.
func appendField(body []byte, f field) []byte {
	return binary.AppendUvarint(codec.AppendBytes(codec.AppendBytes(body, f.name), f.value), uint64(f.deadline))
}

// unpack reads the first field of a packed hash into f and returns the rest.
func (f *field) unpack(body []byte) []byte {
	f.name, body = cut(body)
	f.value, body = cut(body)
	if body[0] == 0 {
		f.deadline = 0
		return body[1:]
	}
	deadline, width := binary.Uvarint(body)
	f.deadline = int64(deadline)
	return body[width:]
}

// locate finds the field name in body[start:end] and reads it into f. If it
// is missing, start equals end, and before is the number of fields.
func (f *field) locate(body, name []byte) (start, end, before int) {
	for rest := body; len(rest) > 0; before++ {
		start = len(body) - len(rest)
		if rest = f.unpack(rest); string(f.name) == string(name) {
			return start, len(body) - len(rest), before
		}
	}
	return len(body), len(body), before
}

// appendUnexpired packs the fields of body that outlive now.
func appendUnexpired(dst, body []byte, now int64) []byte {
	for f := (field{}); len(body) > 0; {
		if body = f.unpack(body); !passed(f.deadline, now) {
			dst = appendField(dst, f)
		}
	}
	return dst
}
