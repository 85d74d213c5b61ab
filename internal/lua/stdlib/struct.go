package stdlib

import (
	"math"
	"strings"

	"hashkeep/internal/lua/number"
	"hashkeep/internal/lua/vm"
)

var structLibrary = vm.Library{"pack": packStruct, "unpack": unpackStruct, "size": structSize}

// A layout reads a format of the struct library, one field at a time. Sizes
// are those of a 64-bit machine, and the order is little-endian at first.
type layout struct {
	t         *vm.Thread
	format    string
	bigEndian bool
	alignment int

	code byte // of the current field
	size int
}

func newLayout(t *vm.Thread) *layout {
	format, _, _ := strings.Cut(t.StringArg(1), "\x00")
	return &layout{t: t, format: format, alignment: 1}
}

func (l *layout) count(otherwise int) int {
	if l.format == "" || !isDigit(l.format[0]) {
		return otherwise
	}
	n := 0
	for ; l.format != "" && isDigit(l.format[0]); l.format = l.format[1:] {
		l.t.Spend(1)
		if n = 10*n + int(l.format[0]-'0'); n > math.MaxInt32 {
			l.t.Errorf("integral size overflow")
		}
	}
	return n
}

// next moves to the next field, and reports whether there is one.
func (l *layout) next() bool {
	for l.format != "" {
		l.t.Spend(4)
		l.code, l.format = l.format[0], l.format[1:]
		switch l.code {
		case ' ':
			continue
		case '<', '>':
			l.bigEndian = l.code == '>'
			continue
		case '!':
			if l.alignment = l.count(8); l.alignment == 0 || l.alignment&(l.alignment-1) != 0 {
				l.t.Errorf("alignment %d is not a power of 2", l.alignment)
			}
			continue
		case 's':
			l.size = 0
		case 'b', 'B', 'x':
			l.size = 1
		case 'h', 'H':
			l.size = 2
		case 'f':
			l.size = 4
		case 'l', 'L', 'T', 'd':
			l.size = 8
		case 'c':
			l.size = l.count(1)
		case 'i', 'I':
			if l.size = l.count(4); l.size > 32 {
				l.t.Errorf("integral size %d is larger than limit of 32", l.size)
			}
		default:
			l.t.ArgError(1, "invalid format option '"+string([]byte{l.code})+"'")
		}
		return true
	}
	return false
}

// padding is the gap before the field, if it follows so many bytes.
func (l *layout) padding(offset int) int {
	if l.size == 0 || l.code == 'c' {
		return 0
	}
	mask := min(l.size, l.alignment) - 1
	return (mask + 1 - offset&mask) & mask
}

// shift is how far the field's byte at an index is from the low end, in bits.
func (l *layout) shift(i int) int {
	if l.bigEndian {
		return 8 * (l.size - 1 - i)
	}
	return 8 * i
}

func structSize(t *vm.Thread) int {
	size := 0
	for l := newLayout(t); l.next(); {
		t.ArgCheck(l.code != 's', 1, "option 's' has no fixed size")
		t.ArgCheck(l.code != 'c' || l.size > 0, 1, "option 'c0' has no fixed size")
		size += l.padding(size) + l.size
	}
	return t.Return(vm.Int(size))
}

func packStruct(t *vm.Thread) int {
	l, arg := newLayout(t), 1
	t.Push(vm.Nil) // the first missing argument
	b := t.PushBuffer()
	for l.next() {
		for range l.padding(b.Len()) {
			b.AddBytes(0)
		}
		if l.code == 'x' {
			b.AddBytes(0)
			continue
		}
		if arg++; l.code == 'c' || l.code == 's' {
			s := t.StringArg(arg)
			if t.ArgCheck(len(s) >= l.size, arg+1, "string too short"); l.size > 0 {
				s = s[:l.size]
			}
			if b.Add(s); l.code == 's' {
				b.AddBytes(0)
			}
			continue
		}
		f := t.NumberArg(arg)
		word := number.Uint(f)
		switch l.code {
		case 'f':
			word = uint64(math.Float32bits(float32(f)))
		case 'd':
			word = math.Float64bits(f)
		}
		for i := range l.size {
			b.AddBytes(byte(word >> l.shift(i)))
		}
	}
	return t.Return(b.Finish())
}

func unpackStruct(t *vm.Thread) int {
	l, data, at := newLayout(t), t.StringArg(2), t.OptionalInt(3, 1)-1
	t.ArgCheck(at >= 0, 3, "offset must be 1 or greater")
	n := 0
	for l.next() {
		at += l.padding(at)
		t.ArgCheck(at+l.size <= len(data), 2, "data string too short")
		if n+t.NArgs() > 2*vm.MaxResults {
			t.Errorf("stack overflow (too many results)")
		}
		switch l.code {
		case 'x':
			n--
		case 's':
			end := index(t, data, "\x00", at)
			if end < 0 {
				t.Errorf("unfinished string in data")
			}
			t.Push(t.NewString(data[at:end]))
			at = end + 1
		case 'c':
			if l.size == 0 { // the field before has its length
				length, ok := t.ToNumber(t.Pop())
				if n--; n < 0 || !ok {
					t.Errorf("format 'c0' needs a previous size")
				}
				t.ArgCheck(number.Uint(length) <= uint64(len(data)-at), 2, "data string too short")
				l.size = int(length)
			}
			t.Push(t.NewString(data[at : at+l.size]))
		default:
			t.Push(vm.Number(l.number(data[at:])))
		}
		n, at = n+1, at+l.size
	}
	return n + t.Return(vm.Int(at+1))
}

func (l *layout) number(data string) float64 {
	var word uint64
	for i := range l.size {
		word |= uint64(data[i]) << l.shift(i)
	}
	switch {
	case l.code == 'f':
		return float64(math.Float32frombits(uint32(word)))
	case l.code == 'd':
		return math.Float64frombits(word)
	case l.code < 'a':
		return float64(word)
	}
	spare := max(64-8*l.size, 0)
	return float64(int64(word) << spare >> spare)
}
