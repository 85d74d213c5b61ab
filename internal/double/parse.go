package double

import (
	"bytes"
	"errors"
	"math"
	"strconv"
)

// Parse reads a score. It takes what C's strtod reads in full, apart from
// leading space, NaN, and values that overflow or vanish.
func Parse(text []byte) (float64, bool) {
	f, inRange, ok := read(text)
	return f, ok && inRange
}

// ParseBound reads the end of a range, where Redis is more lenient: the text
// may be empty, begin with space, end at a zero byte, overflow or vanish.
func ParseBound(text []byte) (float64, bool) {
	if text, _, _ = bytes.Cut(text, []byte{0}); len(text) == 0 {
		return 0, true
	}
	f, _, ok := read(bytes.TrimLeft(text, " \t\n\v\f\r"))
	return f, ok
}

// read bridges Go's syntax and C's, which has no underscores, and lets a
// hexadecimal number go without an exponent.
func read(text []byte) (f float64, inRange, ok bool) {
	if bytes.IndexByte(text, '_') >= 0 {
		return 0, false, false
	}
	marker, suffix := "eE", ""
	if head := text[:min(len(text), 3)]; bytes.IndexByte(head, 'x') >= 0 || bytes.IndexByte(head, 'X') >= 0 {
		if marker = "pP"; !bytes.ContainsAny(text, marker) {
			suffix = "p0"
		}
	}
	f, err := strconv.ParseFloat(string(text)+suffix, 64)
	if err != nil || math.IsNaN(f) {
		return f, false, errors.Is(err, strconv.ErrRange)
	}
	if f != 0 {
		return f, true, true
	}
	if i := bytes.IndexAny(text, marker); i >= 0 {
		text = text[:i]
	}
	return f, len(bytes.Trim(text, "+-0.xX")) == 0, true
}
