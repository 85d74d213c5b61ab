package vm

import (
	"strings"
	"unsafe"

	"hashkeep/internal/chunked"
)

// Step is how many bytes one call that Go cannot interrupt may work on.
const Step = 64 << 10

// String is a Lua string. It shares its bytes with no longer string, so that
// its length is what it keeps alive.
type String struct {
	text string
	hash uint32 // 0 until it is needed
	mark uint32 // constantMark if machines share it, and then nothing writes to it
}

const constantMark = ^uint32(0)

// Constant makes a string that no budget pays for and all machines may share.
func Constant(text string) Value { return Value{ref: constant(text)} }

func constant(text string) *String {
	return &String{text: text, hash: hashText(text), mark: constantMark}
}

// hashText is the hash of Redis's Lua, but never 0. No table is large enough to see the top bit.
func hashText(text string) uint32 {
	sum := uint32(len(text))
	for i := len(text) - 1; i >= 0; i-- {
		sum ^= sum<<5 + sum>>2 + uint32(text[i])
	}
	return sum | 1<<31
}

var oneByte = func() (all [256]Value) {
	for c := range all {
		all[c] = Constant(string([]byte{byte(c)}))
	}
	return all
}()

// NewString copies text into a string.
func (t *Thread) NewString(text string) Value { return copyString(t, text) }

// NewBytes copies text into a string.
func (t *Thread) NewBytes(text []byte) Value { return copyString(t, text) }

func copyString[T string | []byte](t *Thread, text T) Value {
	if len(text) == 1 {
		return oneByte[text[0]]
	}
	t.Charge(stringSize + len(text))
	return adopt(chunked.Append(make([]byte, 0, len(text)), text))
}

// adopt makes a string of bytes that nothing will change, without a copy.
func adopt(b []byte) Value {
	return Value{ref: &String{text: unsafe.String(unsafe.SliceData(b), len(b))}}
}

// Compare is strings.Compare, paid for.
func (t *Thread) Compare(a, b string) int {
	for ; len(a) > Step && len(b) > Step; a, b = a[Step:], b[Step:] {
		t.Spend(Step / bytesPerUnit)
		if order := strings.Compare(a[:Step], b[:Step]); order != 0 {
			return order
		}
	}
	t.Spend(min(len(a), len(b)) / bytesPerUnit)
	return strings.Compare(a, b)
}

// A Buffer builds a string.
type Buffer struct {
	t *Thread
	b []byte
}

func (*Buffer) typeName() string { return "buffer" }

// PushBuffer pushes an empty buffer, which counts as held while it is on the stack.
func (t *Thread) PushBuffer() *Buffer {
	b := &Buffer{t: t}
	t.Push(Value{ref: b})
	return b
}

// Len is the number of bytes so far.
func (b *Buffer) Len() int { return len(b.b) }

// Grow makes room for n more bytes.
func (b *Buffer) Grow(n int) {
	if n <= cap(b.b)-len(b.b) {
		return
	}
	size := max(len(b.b)+n, cap(b.b)+cap(b.b)/4+min(cap(b.b), Step), 32)
	b.t.Charge(size - cap(b.b))
	b.b = chunked.Resize(b.b, size)
}

// Add appends text.
func (b *Buffer) Add(text string) {
	b.t.Spend(1 + len(text)/bytesPerUnit)
	b.Grow(len(text))
	b.b = chunked.Append(b.b, text)
}

// AddBytes appends a few bytes.
func (b *Buffer) AddBytes(text ...byte) {
	b.t.Spend(1)
	b.Grow(len(text))
	b.b = append(b.b, text...)
}

// Finish returns the string and empties the buffer.
func (b *Buffer) Finish() Value {
	b.t.Charge(stringSize)
	text := b.b
	b.b = nil
	return adopt(text)
}
