package keyspace

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"
	"sort"
	"strconv"

	"hashkeep/internal/codec"
)

// A small set's body is a byte, its width, and then its members. With a width
// they are integers, and with 0 a list.

// integers is a width of 1 to 8, and then ascending integers of that many bytes
// each. The width is the least that fits, so equal sets have equal sizes.
type integers []byte

// widthOf returns how many bytes n needs, with its sign.
func widthOf(n int64) int { return bits.Len64(uint64(n^n>>63))/8 + 1 }

func appendInteger(dst []byte, n int64, width int) []byte {
	var b [8]byte
	binary.LittleEndian.PutUint64(b[:], uint64(n))
	return append(dst, b[:width]...)
}

func readInteger(b []byte) int64 {
	n := int64(int8(b[len(b)-1]))
	for i := len(b) - 2; i >= 0; i-- {
		n = n<<8 | int64(b[i])
	}
	return n
}

func (p integers) width() int { return int(p[0]) }

func (p integers) len() int { return (len(p) - 1) / p.width() }

func (p integers) offset(i int) int { return 1 + i*p.width() }

func (p integers) at(i int) int64 { return readInteger(p[p.offset(i):p.offset(i+1)]) }

// search returns where n is, or would be.
func (p integers) search(n int64) (i int, found bool) {
	count := p.len()
	i = sort.Search(count, func(i int) bool { return p.at(i) >= n })
	return i, i < count && p.at(i) == n
}

func (p integers) withWidth(width int) integers {
	if width == p.width() {
		return p
	}
	out := append(make(integers, 0, 1+(p.len()+1)*width), byte(width))
	for i := range p.len() {
		out = appendInteger(out, p.at(i), width)
	}
	return out
}

func (p integers) insert(i int, n int64) integers {
	var b [8]byte
	p = p.withWidth(max(p.width(), widthOf(n)))
	return slices.Insert(p, p.offset(i), appendInteger(b[:0], n, p.width())...)
}

func (p integers) remove(i int) integers {
	if p = slices.Delete(p, p.offset(i), p.offset(i+1)); p.len() == 0 {
		return p
	}
	return p.withWidth(max(widthOf(p.at(0)), widthOf(p.at(p.len()-1))))
}

// A list has its members in insertion order. Each is a byte with its size, and
// then its text; or, with integerBit set in that byte, the integer that it spells.
const integerBit = 0x80

func appendListed(list, member []byte) []byte {
	if n, ok := codec.ParseInt(member); ok {
		return appendInteger(append(list, integerBit|byte(widthOf(n))), n, widthOf(n))
	}
	return append(append(list, byte(len(member))), member...)
}

// cutListed splits a list after its first member.
func cutListed(list []byte) (first, rest []byte) {
	size := 1 + list[0]&^integerBit
	return list[:size], list[size:]
}

// listedText returns what appendListed was given. An integer is spelled in digits.
func listedText(listed []byte, digits *[20]byte) []byte {
	if listed[0]&integerBit != 0 {
		return strconv.AppendInt(digits[:0], readInteger(listed[1:]), 10)
	}
	return listed[1:]
}

// locateListed finds a member in body[start:end]. If it is missing, start
// equals end, and before is the number of members.
func locateListed(body, member []byte) (start, end, before int) {
	var want []byte // matches nothing
	var buf [1 + maxListedSize]byte
	if len(member) <= maxListedSize {
		want = appendListed(buf[:0], member)
	}
	for rest := body[1:]; len(rest) > 0; before++ {
		var listed []byte
		if listed, rest = cutListed(rest); bytes.Equal(listed, want) {
			end = len(body) - len(rest)
			return end - len(listed), end, before
		}
	}
	return len(body), len(body), before
}
