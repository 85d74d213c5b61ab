package sequence

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"strconv"

	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

// item is a string in its one packed form: a varint, which is either twice the
// length of the text that follows, or odd, and then holds an integer.
type item struct {
	head uint64
	text []byte
}

// maxDigits keeps an integer, its sign and the odd bit within a head.
const maxDigits = 18

func itemOf(text []byte) item {
	n, isInt := int64(0), false
	if len(text) <= maxDigits {
		n, isInt = codec.ParseInt(text)
	}
	switch {
	case !isInt:
		return item{uint64(len(text)) << 1, text}
	case n < 0:
		return item{head: uint64(-n)<<2 | 3}
	}
	return item{head: uint64(n)<<2 | 1}
}

// cut splits the first item off packed bytes.
func cut(packed []byte) (it item, rest []byte) {
	head, width := uint64(packed[0]), 1
	if head >= 0x80 {
		head, width = binary.Uvarint(packed)
	}
	if head&1 == 1 {
		return item{head: head}, packed[width:]
	}
	end := width + int(head>>1)
	return item{head, packed[width:end]}, packed[end:]
}

// offset returns where item i of packed begins.
func offset(packed []byte, i int) int {
	rest := packed
	for range i {
		_, rest = cut(rest)
	}
	return len(packed) - len(rest)
}

func (it item) size() int { return (bits.Len64(it.head|1)+6)/7 + len(it.text) }

func (it item) appendTo(dst []byte) []byte {
	return chunked.Append(binary.AppendUvarint(dst, it.head), it.text)
}

func (it item) equal(other item) bool {
	return it.head == other.head && bytes.Equal(it.text, other.text)
}

// unpack returns the string, which it writes to room if it is an integer.
func (it item) unpack(room []byte) []byte {
	if it.head&1 == 0 {
		return it.text
	}
	if it.head&2 != 0 {
		room = append(room, '-')
	}
	return strconv.AppendUint(room, it.head>>2, 10)
}
