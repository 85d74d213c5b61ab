package stdlib

import (
	"fmt"
	"math"
	"math/bits"

	"hashkeep/internal/lua/vm"
)

var bitLibrary = vm.Library{
	"tobit":   func(t *vm.Thread) int { return returnBits(t, bitsArg(t, 1)) },
	"bnot":    func(t *vm.Thread) int { return returnBits(t, ^bitsArg(t, 1)) },
	"bswap":   func(t *vm.Thread) int { return returnBits(t, bits.ReverseBytes32(bitsArg(t, 1))) },
	"band":    fold(func(a, b uint32) uint32 { return a & b }),
	"bor":     fold(func(a, b uint32) uint32 { return a | b }),
	"bxor":    fold(func(a, b uint32) uint32 { return a ^ b }),
	"lshift":  shift(func(x uint32, n int) uint32 { return x << n }),
	"rshift":  shift(func(x uint32, n int) uint32 { return x >> n }),
	"arshift": shift(func(x uint32, n int) uint32 { return uint32(int32(x) >> n) }),
	"rol":     shift(bits.RotateLeft32),
	"ror":     shift(func(x uint32, n int) uint32 { return bits.RotateLeft32(x, -n) }),
	"tohex":   toHex,
}

// bitsArg rounds a number to its low 32 bits. The sum has them at the end of
// its mantissa.
func bitsArg(t *vm.Thread, i int) uint32 { return uint32(math.Float64bits(t.NumberArg(i) + (3 << 51))) }

func returnBits(t *vm.Thread, x uint32) int { return t.Return(vm.Int(int(int32(x)))) }

func fold(op func(a, b uint32) uint32) vm.Native {
	return func(t *vm.Thread) int {
		x := bitsArg(t, 1)
		for i := t.NArgs(); i > 1; i-- {
			x = op(x, bitsArg(t, i))
		}
		return returnBits(t, x)
	}
}

func shift(op func(x uint32, n int) uint32) vm.Native {
	return func(t *vm.Thread) int { return returnBits(t, op(bitsArg(t, 1), int(bitsArg(t, 2)%32))) }
}

func toHex(t *vm.Thread) int {
	x, digits, format := bitsArg(t, 1), int64(8), "%08x"
	if t.NArgs() > 1 {
		digits = int64(int32(bitsArg(t, 2)))
	}
	if digits < 0 {
		digits, format = -digits, "%08X"
	}
	return t.Return(t.NewString(fmt.Sprintf(format, x)[8-min(digits, 8):]))
}
