package cmsgpack

import (
	"math"

	"hashkeep/internal/lua/vm"
)

// unpackDepth bounds nesting, for the sake of Go's stack.
const unpackDepth = 2000

func unpack(t *vm.Thread) int { return unpackSome(t, t.StringArg(1), 0, 0) }

func unpackOne(t *vm.Thread) int { return unpackSome(t, t.StringArg(1), 1, t.OptionalInt(2, 0)) }

func unpackLimit(t *vm.Thread) int {
	return unpackSome(t, t.StringArg(1), t.IntArg(2), t.OptionalInt(3, 0))
}

// unpackSome pushes the next offset, or -1 at the end, and at most limit
// values. With neither a limit nor an offset it pushes all values, and no more.
func unpackSome(t *vm.Thread, data string, limit, offset int) int {
	switch {
	case offset < 0 || limit < 0:
		t.Errorf("Invalid request to unpack with offset of %d and limit of %d.", offset, len(data))
	case offset > len(data):
		t.Errorf("Start offset %d greater than input length %d.", offset, len(data))
	}
	all := limit == 0 && offset == 0
	u, n := unpacker{t, data[offset:]}, 0
	t.Push(vm.Int(-1))
	for ; u.data != "" && (all || n < limit); n++ {
		if n == vm.MaxResults {
			u.overflow()
		}
		u.push(0)
	}
	if all {
		return n
	}
	if u.data != "" {
		t.Top(n + 1)[0] = vm.Int(len(data) - len(u.data))
	}
	return n + 1
}

type unpacker struct {
	t    *vm.Thread
	data string
}

func (u *unpacker) overflow() {
	u.t.Errorf("stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)")
}

func (u *unpacker) take(n uint64) (taken string) {
	if n > uint64(len(u.data)) {
		u.t.Errorf("Missing bytes in input.")
	}
	taken, u.data = u.data[:n], u.data[n:]
	return taken
}

func (u *unpacker) word(size uint64) (n uint64) {
	for _, c := range []byte(u.take(size)) {
		n = n<<8 | uint64(c)
	}
	return n
}

func (u *unpacker) push(depth int) {
	u.t.Spend(4)
	switch code := u.word(1); {
	case code&0xf0 == fixMap || code&0xf0 == fixArray:
		u.table(code&0xf, code < fixArray, depth)
	case array16 <= code && code < fixNegative:
		u.table(u.word(2<<(code&1)), code >= map16, depth)
	default:
		u.t.Push(u.scalar(code))
	}
}

func (u *unpacker) scalar(code uint64) vm.Value {
	switch {
	case code < fixMap || code >= fixNegative:
		return vm.Int(int(int8(code)))
	case code < nilCode:
		return u.t.NewString(u.take(code - fixString))
	case code == nilCode:
		return vm.Nil
	case code == falseCode || code == trueCode:
		return vm.Bool(code == trueCode)
	case code == float32Code:
		return vm.Number(float64(math.Float32frombits(uint32(u.word(4)))))
	case code == float64Code:
		return vm.Number(math.Float64frombits(u.word(8)))
	case code&^3 == uint8Code:
		return vm.Number(float64(int64(u.word(1 << (code & 3))))) // in Redis too the largest wrap around
	case code&^3 == int8Code:
		spare := 64 - 8<<(code&3)
		return vm.Number(float64(int64(u.word(1<<(code&3))) << spare >> spare))
	case code >= string8:
		return u.t.NewString(u.take(u.word(1 << (code - string8))))
	}
	u.t.Errorf("Bad data format in input.")
	return vm.Nil
}

// table allocates as it reads, because the count may be a lie.
func (u *unpacker) table(count uint64, keyed bool, depth int) {
	if depth == unpackDepth {
		u.overflow()
	}
	u.t.Recurse(depth)
	table := u.t.NewTable(0, 0)
	u.t.Push(table.Value())
	for i := range count {
		if keyed {
			u.push(depth + 1)
		} else {
			u.t.Push(vm.Number(float64(i + 1)))
		}
		u.push(depth + 1)
		pair := u.t.Top(2)
		table.Set(u.t, pair[0], pair[1])
		u.t.Drop(2)
	}
}
