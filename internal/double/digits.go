package double

import (
	"math"
	"math/big"
	"math/bits"
	"sync"
)

// Redis chooses digits by Grisu2, from Florian Loitsch's "Printing
// Floating-Point Numbers Quickly and Accurately with Integers". They always
// read back the same, but now and then are not the shortest or the closest,
// which strconv's are. So strconv would not give Redis's replies.

// power is a power of ten, rounded to mantissa × 2^exponent.
type power struct {
	mantissa uint64
	exponent int
}

// The powers are 10^firstPower and every powerStep-th after it.
const firstPower, powerStep, powerCount = -348, 8, 87

var powers = sync.OnceValue(func() *[powerCount]power {
	var table [powerCount]power
	for i := range table {
		k := int64(firstPower + i*powerStep)
		exact := new(big.Rat).SetInt(new(big.Int).Exp(big.NewInt(10), big.NewInt(max(k, -k)), nil))
		if k < 0 {
			exact.Inv(exact)
		}
		rounded := new(big.Float).SetPrec(64).SetRat(exact)
		table[i].exponent = rounded.MantExp(nil) - 64
		table[i].mantissa, _ = rounded.SetMantExp(rounded, -table[i].exponent).Uint64()
	}
	return &table
})

// scaleFor returns a power 10^k that turns a 64-bit number × 2^exponent into a
// fixed-point one with 32 to 60 bits of fraction. Where two would do, the
// estimate that it starts from picks the one that Redis does.
func scaleFor(exponent int) (p power, k int, fractionBits uint) {
	for i := (-(exponent+powerCount)*30103/100000 - firstPower) / powerStep; ; {
		p = powers()[i]
		switch fraction := -(exponent + p.exponent + 64); {
		case fraction > 60:
			i++
		case fraction < 32:
			i--
		default:
			return p, firstPower + i*powerStep, uint(fraction)
		}
	}
}

// times returns the rounded upper half of a product.
func (p power) times(n uint64) uint64 {
	high, low := bits.Mul64(p.mantissa, n)
	return high + low>>63
}

// decimal returns n and scale such that n × 10^scale reads as f, which is positive and finite.
func decimal(f float64) (n uint64, scale int) {
	const hidden = 1 << 52
	mantissa, exponent := math.Float64bits(f)%hidden, int(math.Float64bits(f)/hidden)
	if exponent > 0 {
		mantissa += hidden
	}
	// In quarters of the last place, all between below and above reads as f.
	below, value, above := 4*mantissa-2, 4*mantissa, 4*mantissa+2
	if mantissa == hidden {
		below++
	}
	shift := bits.LeadingZeros64(above)
	p, k, fractionBits := scaleFor(max(exponent, 1) - 1075 - 2 - shift)
	top := p.times(above<<shift) - 1
	n, scale = shorten(top, top-p.times(below<<shift)-1, top-p.times(value<<shift), fractionBits)
	return n, scale - k
}

// shorten drops as many digits from the fixed-point number top as leave it at
// most slack lower, and then moves the last one toward top-target.
func shorten(top, slack, target uint64, fractionBits uint) (n uint64, scale int) {
	unit := uint64(1) << fractionBits // what the last digit of n is worth
	n, dropped := top/unit, top%unit
	for ; dropped <= slack && n >= 10 && dropped+n%10*unit <= slack; scale++ {
		n, dropped, unit = n/10, dropped+n%10*unit, unit*10
	}
	for more := dropped > slack; more; more = dropped >= slack {
		n, dropped = n*10+dropped*10/unit, dropped*10%unit
		slack, target, scale = slack*10, target*10, scale-1
	}
	for dropped < target && slack-dropped >= unit && (dropped+unit < target || target-dropped > dropped+unit-target) {
		n, dropped = n-1, dropped+unit
	}
	return n, scale
}
