package commands

import (
	"bytes"
	"math/big"
)

// Redis adds floats as the long double of x86-64. math/big does the same on any CPU.
const (
	floatPrecision = 64
	maxFloatExp    = 16384  // finite values are below 2^maxFloatExp
	minFloatExp    = -16445 // values below 2^(minFloatExp-1) round to zero
	maxFloatText   = 5<<10 - 1
	floatDecimals  = 17
)

func newFloat() *big.Float { return new(big.Float).SetPrec(floatPrecision) }

// parseFloat accepts what C's strtold reads in full, apart from leading space,
// NaN, and values that overflow or vanish.
func parseFloat(b []byte) (*big.Float, bool) {
	if len(b) > maxFloatText {
		return nil, false
	}
	b, negative := cutSign(b)
	if isWord(b, "inf") || isWord(b, "infinity") {
		return newFloat().SetInf(negative), true
	}
	base, marker := 10, "eE"
	if len(b) > 2 && isWord(b[:2], "0x") {
		b, base, marker = b[2:], 16, "pP"
	}
	exp := 0
	if i := bytes.IndexAny(b, marker); i >= 0 {
		var ok bool
		if exp, ok = parseExponent(b[i+1:]); !ok {
			return nil, false
		}
		b = b[:i]
	}
	whole, fraction, _ := bytes.Cut(b, []byte("."))
	digits := string(whole) + string(fraction)
	if digits == "" || digits[0] == '+' || digits[0] == '-' {
		return nil, false
	}
	mantissa, ok := new(big.Int).SetString(digits, base)
	if !ok {
		return nil, false
	}
	if mantissa.Sign() == 0 {
		return newFloat(), true
	}
	if negative {
		mantissa.Neg(mantissa)
	}
	var f *big.Float
	if base == 16 {
		f = newFloat().SetMantExp(newFloat().SetInt(mantissa), exp-4*len(fraction))
	} else if f = scaleByTen(mantissa, exp-len(fraction)); f == nil {
		return nil, false
	}
	return f, minFloatExp <= f.MantExp(nil) && f.MantExp(nil) <= maxFloatExp
}

func cutSign(b []byte) (rest []byte, negative bool) {
	if len(b) > 0 && (b[0] == '+' || b[0] == '-') {
		return b[1:], b[0] == '-'
	}
	return b, false
}

// parseExponent saturates far beyond any float's range.
func parseExponent(b []byte) (int, bool) {
	b, negative := cutSign(b)
	exp := 0
	for _, c := range b {
		if c < '0' || c > '9' {
			return 0, false
		}
		exp = min(exp*10+int(c-'0'), 1<<20)
	}
	if negative {
		exp = -exp
	}
	return exp, len(b) > 0
}

// scaleByTen rounds mantissa × 10^exp once. It returns nil, before any work,
// for a result that is clearly out of range.
func scaleByTen(mantissa *big.Int, exp int) *big.Float {
	if magnitude := mantissa.BitLen()*3/10 + exp; magnitude > 5000 || magnitude < -5000 {
		return nil
	}
	power := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(max(exp, -exp))), nil)
	if exp >= 0 {
		return newFloat().SetInt(power.Mul(power, mantissa))
	}
	return newFloat().Quo(new(big.Float).SetInt(mantissa), new(big.Float).SetInt(power))
}

// addFloats returns the sum as Redis prints it, or false if it is not finite.
func addFloats(a, b *big.Float) ([]byte, bool) {
	if a.IsInf() || b.IsInf() {
		return nil, false
	}
	sum := newFloat().Add(a, b)
	exp := sum.MantExp(nil)
	if exp > maxFloatExp {
		return nil, false
	}
	if exp < -floatPrecision {
		// It prints as zero, but only after thousands of digits are worked out.
		return []byte("0"), true
	}
	text := bytes.TrimSuffix(bytes.TrimRight(sum.Append(nil, 'f', floatDecimals), "0"), []byte("."))
	if string(text) == "-0" {
		return text[1:], true
	}
	return text, true
}
