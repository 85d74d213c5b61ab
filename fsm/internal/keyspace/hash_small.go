package keyspace

import (
	"encoding/binary"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/codec"
)

// appendField packs f. A small hash is its fields, packed in insertion order.
func appendField(body []byte, f Field) []byte {
	return binary.AppendUvarint(codec.AppendBytes(codec.AppendBytes(body, f.Name), f.Value), uint64(f.deadline))
}

// unpack reads the first field of a packed hash into f and returns the rest.
func (f *Field) unpack(body []byte) []byte {
	f.Name, body = tree.Cut(body)
	f.Value, body = tree.Cut(body)
	if body[0] == 0 {
		f.deadline = 0
		return body[1:]
	}
	deadline, width := binary.Uvarint(body)
	f.deadline = clock.Time(deadline)
	return body[width:]
}

// locate finds the field name in body[start:end] and reads it into f. If it
// is missing, start equals end, and before is the number of fields.
func (f *Field) locate(body, name []byte) (start, end, before int) {
	for rest := body; len(rest) > 0; before++ {
		start = len(body) - len(rest)
		if rest = f.unpack(rest); string(f.Name) == string(name) {
			return start, len(body) - len(rest), before
		}
	}
	return len(body), len(body), before
}

// appendUnexpired packs the fields of body that outlive now.
func appendUnexpired(dst, body []byte, now clock.Time) []byte {
	for f := (Field{}); len(body) > 0; {
		if body = f.unpack(body); !clock.Passed(f.deadline, now) {
			dst = appendField(dst, f)
		}
	}
	return dst
}
