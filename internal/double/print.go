package double

import (
	"math"
	"strconv"
)

// MaxText is room enough for what Append and AppendPrecise add.
const MaxText = 32

// Append prints f, which is not NaN, so that it reads back the same.
func Append(dst []byte, f float64) []byte {
	if math.Signbit(f) {
		dst, f = append(dst, '-'), -f
	}
	switch {
	case math.IsInf(f, 0):
		return append(dst, "inf"...)
	case f <= 1<<62 && f == math.Trunc(f):
		return strconv.AppendInt(dst, int64(f), 10)
	}
	var room [20]byte
	n, scale := decimal(f)
	digits := strconv.AppendUint(room[:0], n, 10)
	point := len(digits) + scale // how many digits are before the point
	const zeros = "0000000"
	switch {
	case scale >= 0 && scale <= len(zeros):
		return append(append(dst, digits...), zeros[:scale]...)
	case scale >= 0 || scale < -6 && (point > 4 || point < -2):
		return appendScientific(dst, digits, point-1)
	case point > 0:
		return append(append(append(dst, digits[:point]...), '.'), digits[point:]...)
	}
	return append(append(append(dst, "0."...), zeros[:-point]...), digits...)
}

func appendScientific(dst, digits []byte, exponent int) []byte {
	if dst = append(dst, digits[0]); len(digits) > 1 {
		dst = append(append(dst, '.'), digits[1:]...)
	}
	if dst = append(dst, 'e'); exponent >= 0 {
		dst = append(dst, '+')
	}
	return strconv.AppendInt(dst, int64(exponent), 10)
}

// AppendPrecise prints f as C's %.17g does.
func AppendPrecise(dst []byte, f float64) []byte {
	if math.IsInf(f, 0) {
		return Append(dst, f)
	}
	return strconv.AppendFloat(dst, f, 'g', 17, 64)
}
