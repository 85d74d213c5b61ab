// Package number reads and writes numbers as Lua 5.1 does, which is as C does.
package number

import (
	"math"
	"strconv"
	"strings"
)

const (
	spaces = " \t\n\v\f\r"
	// maxLength bounds a numeral, which strconv may copy in one go.
	maxLength = 4096
)

// Parse reads all of s as a number, with any space around it.
func Parse(s string) (float64, bool) {
	s, _, _ = strings.Cut(s, "\x00")
	s = strings.Trim(s, spaces)
	f, n := Prefix(s)
	return f, n > 0 && n == len(s)
}

// Prefix reads the longest number that s starts with, and returns its length,
// or 0. It knows decimal and hexadecimal fractions, "inf" and "nan".
func Prefix(s string) (f float64, length int) {
	sign, at := 1.0, 0
	if s != "" && (s[0] == '-' || s[0] == '+') {
		if at++; s[0] == '-' {
			sign = -1
		}
	}
	f, length = unsigned(s[at:min(len(s), maxLength)])
	if length == 0 {
		return 0, 0
	}
	return math.Copysign(f, sign), at + length
}

func unsigned(s string) (float64, int) {
	starts := func(word string) bool { return len(s) >= len(word) && strings.EqualFold(s[:len(word)], word) }
	switch {
	case starts("0x"):
		n, exponent := span(s[2:], 16, 'p')
		if n == 0 {
			return 0, 1
		}
		text := s[:2+n]
		if !exponent {
			text += "p0"
		}
		f, _ := strconv.ParseFloat(text, 64) // out of range, it is infinite
		return f, 2 + n
	case starts("infinity"):
		return math.Inf(1), len("infinity")
	case starts("inf"):
		return math.Inf(1), len("inf")
	case starts("nan"):
		return math.NaN(), len("nan")
	}
	n, _ := span(s, 10, 'e')
	if n == 0 {
		return 0, 0
	}
	f, _ := strconv.ParseFloat(s[:n], 64)
	return f, n
}

// span measures digits with an optional point and an optional exponent.
func span(s string, base int, marker byte) (n int, exponent bool) {
	n = digits(s, base)
	count := n
	if n < len(s) && s[n] == '.' {
		count += digits(s[n+1:], base)
		n = count + 1
	}
	if count == 0 {
		return 0, false
	}
	if n == len(s) || s[n]|0x20 != marker {
		return n, false
	}
	end := n + 1
	if end < len(s) && (s[end] == '-' || s[end] == '+') {
		end++
	}
	if d := digits(s[end:], 10); d > 0 {
		return end + d, true
	}
	return n, false
}

func digits(s string, base int) (n int) {
	for n < len(s) && digit(s[n]) < base {
		n++
	}
	return n
}

func digit(c byte) int {
	switch {
	case '0' <= c && c <= '9':
		return int(c - '0')
	case 'a' <= c|0x20 && c|0x20 <= 'z':
		return int(c|0x20-'a') + 10
	}
	return math.MaxInt
}

// ParseBase reads an integer in a base from 2 to 36. A negative one wraps
// around, as C's unsigned long does.
func ParseBase(s string, base int) (float64, bool) {
	s, negative := strings.CutPrefix(strings.Trim(s, spaces), "-")
	if !negative {
		s = strings.TrimPrefix(s, "+")
	}
	if base == 16 && len(s) > 2 && strings.EqualFold(s[:2], "0x") {
		s = s[2:]
	}
	if s == "" || len(s) > maxLength || digits(s, base) != len(s) {
		return 0, false
	}
	n, err := strconv.ParseUint(s, base, 64) // out of range, it is the largest
	if negative && err == nil {
		n = -n
	}
	return float64(n), true
}

// Append appends f with so many significant digits, as C's %g does.
func Append(dst []byte, f float64, precision int) []byte {
	switch {
	case math.IsNaN(f) || math.IsInf(f, 0):
		if math.Signbit(f) {
			dst = append(dst, '-')
		}
		if math.IsNaN(f) {
			return append(dst, "nan"...)
		}
		return append(dst, "inf"...)
	case precision >= Precision && f != 0 && math.Abs(f) < 1e14 && f == math.Trunc(f):
		return strconv.AppendInt(dst, int64(f), 10)
	}
	return strconv.AppendFloat(dst, f, 'g', precision, 64)
}

// Precision is how many digits Lua keeps when it makes a number a string.
const Precision = 14

// Format is Lua's tostring.
func Format(f float64) string {
	var room [32]byte
	return string(Append(room[:0], f, Precision))
}

// Int truncates f. What does not fit becomes the least integer, as it does in
// Redis on x86; Go leaves that to the processor.
func Int(f float64) int64 {
	if f >= -(1<<63) && f < 1<<63 {
		return int64(f)
	}
	return math.MinInt64
}

// Uint is Int for C's unsigned types.
func Uint(f float64) uint64 {
	if f >= 1<<63 {
		return uint64(Int(f-(1<<63))) ^ 1<<63
	}
	return uint64(Int(f))
}
