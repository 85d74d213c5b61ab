package keyspace

import (
	"encoding/binary"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/codec"
)

// keyItem is a stored key. Its Val is the large content, a small hash's shape, or
// nil. Its record has these behind the name:
//
//   - a tag, which is the kind and the bits below
//   - the version, as a varint
//   - the deadline, if there is one
//   - behind their length, the names of a small hash that has no shape
//   - the body
type keyItem = tree.Item[*large]

const (
	kindBits    = 0x0f
	deadlineBit = 0x10
	datedBit    = 0x20
	editedBit   = 0x40
	volatileBit = 0x80

	deadlineSize = 8
)

func (v *Value) decode(it *keyItem) {
	_, rest := it.Rec.Cut()
	tag := rest[0]
	version, width := binary.Uvarint(rest[1:])
	v.kind, v.volatile, v.edited = Kind(tag&kindBits), tag&volatileBit != 0, tag&editedBit != 0
	v.big, v.deadline, v.version, v.naming = it.Val, 0, version, naming{dated: tag&datedBit != 0}
	if rest = rest[1+width:]; tag&deadlineBit != 0 {
		v.deadline, rest = clock.Time(binary.LittleEndian.Uint64(rest)), rest[deadlineSize:]
	}
	switch {
	case v.kind != KindHash:
	case v.big == nil:
		v.names, rest = tree.Cut(rest)
	default:
		if s, ok := v.big.content.(*shape); ok {
			v.big, v.shape, v.names = nil, s, s.names
		}
	}
	v.body = rest
}

func versionOf(it *keyItem) uint64 {
	var v Value
	v.decode(it)
	return v.version
}

func (v *Value) tag() byte {
	tag := byte(v.kind)
	if v.deadline != 0 {
		tag |= deadlineBit
	}
	if v.dated {
		tag |= datedBit
	}
	if v.volatile {
		tag |= volatileBit
	} else if v.edited {
		tag |= editedBit
	}
	return tag
}

// item packs s. With reuse it overwrites the old record, if that leaves the
// names and the body where they are, since s may alias them.
func (s *slot) item(reuse bool) keyItem {
	it := keyItem{Ord: s.ord, Val: s.big}
	size, ownNames := 1+tree.Width(s.version)+len(s.body), false
	if s.deadline != 0 {
		size += deadlineSize
	}
	if s.kind == KindHash && s.big == nil {
		if s.share(); s.shape != nil {
			it.Val = s.shape.handle()
		} else {
			size, ownNames = size+tree.Prefixed(len(s.names)), true
		}
	}
	var rest []byte
	if reuse && len(s.body) == s.was.body {
		it.Rec = s.was.item.Rec
		_, rest = it.Rec.Cut()
	}
	if len(rest) != size {
		it.Rec, rest = tree.BlankRecord(s.name, size)
	}
	rest = binary.AppendUvarint(append(rest[:0], s.tag()), s.version)
	if s.deadline != 0 {
		rest = binary.LittleEndian.AppendUint64(rest, uint64(s.deadline))
	}
	if ownNames {
		rest = codec.AppendBytes(rest, []byte(s.names))
	}
	copy(rest[len(rest):size], s.body)
	return it
}
