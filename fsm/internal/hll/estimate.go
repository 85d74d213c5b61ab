package hll

import "math"

// Count estimates the distinct elements, by the improved estimator of Otmar Ertl's
// "New cardinality estimation algorithms for HyperLogLog sketches".
//
// Replicas must agree on a reply. So each product that is then added is converted
// to float64, which forbids the compiler to fuse the two and round only once.
func (r *Registers) Count() int64 {
	const m, alpha = float64(registers), 1 / (2 * math.Ln2)
	var ranks [64]int
	for _, rank := range r[:] {
		ranks[rank]++
	}
	z := float64(m * tau(share(registers-ranks[rankBits+1])))
	for rank := rankBits; rank > 0; rank-- {
		z = float64((z + float64(ranks[rank])) * 0.5)
	}
	z += float64(m * sigma(share(ranks[0])))
	if count := math.Round(alpha * m * m / z); count < 1<<63 {
		return int64(count)
	}
	return math.MaxInt64 // only made-up registers come to this
}

// share is exact, since the divisor is a power of two.
func share(n int) float64 { return float64(n) / registers }

// sigma corrects for the share x of registers that are still zero.
func sigma(x float64) float64 {
	if x == 1 {
		return math.Inf(1)
	}
	for sum, weight := x, 1.0; ; weight *= 2 {
		x = float64(x * x)
		next := sum + float64(x*weight)
		if next == sum {
			return sum
		}
		sum = next
	}
}

// tau corrects for the registers that can rise no further; x is the share of the others.
func tau(x float64) float64 {
	if x == 0 || x == 1 {
		return 0
	}
	for sum, weight := 1-x, 0.5; ; weight /= 2 {
		x = math.Sqrt(x)
		next := sum - float64((1-x)*(1-x)*weight)
		if next == sum {
			return sum / 3
		}
		sum = next
	}
}
