package stdlib

import (
	"math"

	"hashkeep/internal/lua/number"
	"hashkeep/internal/lua/vm"
)

func mathTable(t *vm.Thread, random *Random) *vm.Table {
	const degree = math.Pi / 180
	library := vm.Library{
		"atan2": binary(math.Atan2), "fmod": binary(math.Mod), "mod": binary(math.Mod), "pow": binary(number.Pow),
		"max":    extreme(func(a, b float64) bool { return a > b }),
		"min":    extreme(func(a, b float64) bool { return a < b }),
		"random": random.draw,
		"randomseed": func(t *vm.Thread) int {
			random.Seed(uint32(t.IntArg(1)))
			return 0
		},
		"frexp": func(t *vm.Thread) int {
			fraction, exponent := math.Frexp(t.NumberArg(1))
			return t.Return(vm.Number(fraction), vm.Int(exponent))
		},
		"ldexp": func(t *vm.Thread) int { return t.Return(vm.Number(math.Ldexp(t.NumberArg(1), t.IntArg(2)))) },
		"modf": func(t *vm.Thread) int {
			whole, fraction := math.Modf(t.NumberArg(1))
			if math.IsInf(whole, 0) {
				fraction = math.Copysign(0, whole)
			}
			return t.Return(vm.Number(whole), vm.Number(fraction))
		},
	}
	for name, f := range map[string]func(float64) float64{
		"abs": math.Abs, "ceil": math.Ceil, "floor": math.Floor, "sqrt": math.Sqrt,
		"exp": math.Exp, "log": math.Log, "log10": log10,
		"sin": math.Sin, "cos": math.Cos, "tan": math.Tan, "asin": math.Asin, "acos": math.Acos, "atan": math.Atan,
		"sinh": math.Sinh, "cosh": math.Cosh, "tanh": math.Tanh,
		"deg": func(x float64) float64 { return x / degree },
		"rad": func(x float64) float64 { return x * degree },
	} {
		library[name] = func(t *vm.Thread) int { return t.Return(vm.Number(f(t.NumberArg(1)))) }
	}
	table := library.Table(t)
	table.SetField(t, "huge", vm.Number(math.Inf(1)))
	table.SetField(t, "pi", vm.Number(math.Pi))
	return table
}

// log10 is exact for a power of ten, as C's is. Scripts count digits with it.
func log10(x float64) float64 {
	log := math.Log10(x)
	if whole := math.Round(log); math.Abs(whole) < 309 && math.Pow10(int(whole)) == x {
		return whole
	}
	return log
}

func binary(f func(a, b float64) float64) vm.Native {
	return func(t *vm.Thread) int {
		t.Spend(20)
		return t.Return(vm.Number(f(t.NumberArg(1), t.NumberArg(2))))
	}
}

func extreme(beats func(a, b float64) bool) vm.Native {
	return func(t *vm.Thread) int {
		best := t.NumberArg(1)
		for i := 2; i <= t.NArgs(); i++ {
			if f := t.NumberArg(i); beats(f, best) {
				best = f
			}
		}
		return t.Return(vm.Number(best))
	}
}

// Random is the generator that POSIX specifies for lrand48. Redis uses that
// one, so a script that sets the seed draws the same numbers on both.
type Random struct{ state uint64 }

// Seed starts a sequence.
func (r *Random) Seed(seed uint32) { r.state = uint64(seed)<<16 | 0x330E }

func (r *Random) draw(t *vm.Thread) int {
	r.state = (r.state*0x5DEECE66D + 0xB) % (1 << 48)
	fraction := float64(r.state>>17%math.MaxInt32) / math.MaxInt32
	n, low := t.NArgs(), 1
	switch {
	case n == 0:
		return t.Return(vm.Number(fraction))
	case n == 2:
		low = t.IntArg(1)
	case n > 2:
		t.Errorf("wrong number of arguments")
	}
	high := t.IntArg(n)
	t.ArgCheck(low <= high, n, "interval is empty")
	return t.Return(vm.Number(math.Floor(fraction*float64(high-low+1)) + float64(low)))
}
