// Package cmsgpack is the MessagePack library that Redis gives to scripts.
package cmsgpack

import (
	"math"

	"hashkeep/internal/lua/vm"
)

// The first bytes of MessagePack's formats. Where a format comes in several
// widths, this is the narrowest, and the others follow it.
const (
	fixMap      = 0x80
	fixArray    = 0x90
	fixString   = 0xa0
	nilCode     = 0xc0
	falseCode   = 0xc2
	trueCode    = 0xc3
	float32Code = 0xca
	float64Code = 0xcb
	uint8Code   = 0xcc
	int8Code    = 0xd0
	string8     = 0xd9
	array16     = 0xdc
	map16       = 0xde
	fixNegative = 0xe0
)

// packDepth is the depth at which a table becomes nil, which is how Redis ends a cycle.
const packDepth = 16

// New returns the library's table.
func New(t *vm.Thread) *vm.Table {
	table := vm.Library{"pack": pack, "unpack": unpack, "unpack_one": unpackOne, "unpack_limit": unpackLimit}.Table(t)
	table.SetField(t, "_NAME", vm.Constant("cmsgpack"))
	table.SetField(t, "_VERSION", vm.Constant("lua-cmsgpack 0.4.0"))
	return table
}

type packer struct {
	t   *vm.Thread
	out *vm.Buffer
}

func pack(t *vm.Thread) int {
	n := t.NArgs()
	t.ArgCheck(n > 0, 0, "MessagePack pack needs input.")
	p := packer{t, t.PushBuffer()}
	for i := range n {
		p.value(t.Arg(i+1), 0)
	}
	return t.Return(p.out.Finish())
}

// word writes a code, and then the low bytes of n.
func (p packer) word(code byte, n uint64, size int) {
	p.out.AddBytes(code)
	for i := size - 1; i >= 0; i-- {
		p.out.AddBytes(byte(n >> (8 * i)))
	}
}

// unsigned writes n in the narrowest width that fits, from size bytes on.
func (p packer) unsigned(code byte, size int, n uint64) {
	for ; size < 8 && n>>(8*size) != 0; size *= 2 {
		code++
	}
	p.word(code, n, size)
}

func (p packer) value(v vm.Value, depth int) {
	if s, ok := v.Str(); ok {
		if len(s) < 32 {
			p.out.AddBytes(fixString | byte(len(s)))
		} else {
			p.unsigned(string8, 1, uint64(len(s)))
		}
		p.out.Add(s)
	} else if f, ok := v.Number(); ok {
		p.number(f)
	} else if v.Table() != nil && depth < packDepth {
		p.table(v.Table(), depth)
	} else if v.Type() != "boolean" {
		p.out.AddBytes(nilCode)
	} else if v.Truthy() {
		p.out.AddBytes(trueCode)
	} else {
		p.out.AddBytes(falseCode)
	}
}

func (p packer) number(f float64) {
	whole := f == math.Trunc(f) && f >= -(1<<63) && f < 1<<63
	switch {
	case whole && -32 <= f && f < 128:
		p.out.AddBytes(byte(int8(f)))
	case whole && f > 0:
		p.unsigned(uint8Code, 1, uint64(f))
	case whole:
		code, size := byte(int8Code), 1
		for ; int64(f)>>(8*size-1) != -1; size *= 2 {
			code++
		}
		p.word(code, uint64(int64(f)), size)
	case float64(float32(f)) == f:
		p.word(float32Code, uint64(math.Float32bits(float32(f))), 4)
	default:
		p.word(float64Code, math.Float64bits(f), 8)
	}
}

func (p packer) table(table *vm.Table, depth int) {
	count, greatest := 0, 0.0
	for key := range table.All(p.t) {
		f, ok := key.Number()
		if !ok || f < 1 || f != math.Trunc(f) {
			f = math.Inf(1)
		}
		count, greatest = count+1, max(greatest, f)
	}
	if greatest == float64(count) {
		p.count(fixArray, array16, count)
		for i := range count {
			p.value(table.At(p.t, i+1), depth+1)
		}
		return
	}
	p.count(fixMap, map16, count)
	for key, value := range table.All(p.t) {
		p.value(key, depth+1)
		p.value(value, depth+1)
	}
}

func (p packer) count(short, long byte, n int) {
	if n < 16 {
		p.out.AddBytes(short | byte(n))
	} else {
		p.unsigned(long, 2, uint64(n))
	}
}
