package number

import "math"

// Pow is x to the power of y. For a whole exponent math.Pow gathers an error at
// each multiplication, so that 10^308 is not 1e308 as it is in C. This one
// multiplies at twice the precision.
func Pow(x, y float64) float64 {
	rough := math.Pow(x, y)
	if math.IsNaN(rough) && !math.IsNaN(x) && !math.IsNaN(y) {
		return Invalid
	}
	if size := math.Abs(rough); y != math.Trunc(y) || math.Abs(y) > 1<<30 || !(size > 1e-307 && size <= math.MaxFloat64) || y == 0 {
		return rough
	}
	result, base := wide{1, 0}, wide{x, 0}
	for n := int(math.Abs(y)); n > 0; n >>= 1 {
		if n&1 == 1 {
			result = result.times(base)
		}
		base = base.times(base)
	}
	exact := result.high
	if y < 0 {
		q := 1 / result.high
		exact = q + q*(math.FMA(-q, result.high, 1)-q*result.low)
	}
	if math.IsNaN(exact) || math.IsInf(exact, 0) {
		return rough
	}
	return exact
}

// Invalid is the NaN that x86 gives for an operation without a result. Lua prints it as "-nan".
var Invalid = math.Copysign(math.NaN(), -1)

// A wide number is the sum of a float and what rounding took from it.
type wide struct{ high, low float64 }

func (a wide) times(b wide) wide {
	product := float64(a.high * b.high)
	lost := math.FMA(a.high, b.high, -product) + (a.high*b.low + a.low*b.high)
	sum := product + lost
	return wide{sum, lost - (sum - product)}
}
