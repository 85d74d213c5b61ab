// Package chunked copies users' data, which may be many megabytes, in steps.
//
// Go cannot interrupt a copy, and the collector's pauses wait for it. Into
// memory that was never touched, 16 MiB can take a virtual machine 200 ms. In
// that time the whole process may send and answer no heartbeat.
package chunked

import (
	"math"
	"slices"
	"strconv"

	"github.com/tidwall/redcon"
)

const (
	step = 256 << 10
	// spare takes the few bytes that follow a value, such as a checksum, so
	// that a plain append of those does not move the value again.
	spare = 4 << 10
)

// Append is the built-in append, for bytes of any length.
func Append[T ~string | ~[]byte](dst []byte, src T) []byte {
	if len(dst)+len(src) <= step {
		return append(dst, src...)
	}
	dst = Grow(dst, len(src))
	for len(src) > 0 {
		n := min(len(src), step)
		dst, src = appendStep(dst, src[:n]), src[n:]
	}
	return dst
}

// appendStep is a call because the start of a call is where Go can interrupt.
//
//go:noinline
func appendStep[T ~string | ~[]byte](dst []byte, src T) []byte { return append(dst, src...) }

// AppendBulk is redcon.AppendBulk, for bytes of any length.
func AppendBulk(dst, value []byte) []byte {
	if len(dst)+len(value) <= step {
		return redcon.AppendBulk(dst, value)
	}
	const framing = len("$4294967296\r\n\r\n")
	dst = strconv.AppendInt(append(Grow(dst, len(value)+framing), '$'), int64(len(value)), 10)
	return append(Append(append(dst, "\r\n"...), value), "\r\n"...)
}

// Grow is slices.Grow, for bytes of any length.
func Grow(b []byte, n int) []byte {
	if n <= cap(b)-len(b) || len(b)+n <= step {
		return slices.Grow(b, n)
	}
	return Resize(b, max(len(b)+n+spare, cap(b)+cap(b)/4))
}

// Double makes room for n more bytes in a long b by doubling it. That suits a
// buffer which is soon dropped: Grow wastes less, but copies four times as much.
func Double(b []byte, n int) []byte { return DoubleWithin(b, n, math.MaxInt/2) }

// DoubleWithin is Double for a buffer that is given up once it is longer than most.
func DoubleWithin(b []byte, n, most int) []byte {
	if len(b) <= step || n+spare/2 <= cap(b)-len(b) {
		return b
	}
	size := 2 * len(b)
	if size > most/4*3 { // so that a buffer of nearly that size is not copied again
		size = most
	}
	return Resize(b, max(len(b)+n, size)+2*spare)
}

// Spare leaves room in a long b for a few plain appends.
func Spare(b []byte) []byte {
	if len(b) <= step {
		return b
	}
	return Grow(b, spare/2)
}

// Resize returns a copy of b with the given capacity, which must be enough.
func Resize(b []byte, capacity int) []byte { return Append(Make(capacity), b) }
