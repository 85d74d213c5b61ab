package commands

import (
	"crypto/subtle"
	"encoding/binary"
	"math/bits"

	"hashkeep/fsm/internal/keyspace"
)

// A bitmap is a string. Its bit 0 is the highest of its first byte, and zeros follow its end.
var bitmapCommands = []row{
	{"setbit", level3, 4, grows, oneKey, toChange, padsTo(setbitReach), setbit, "key offset 0|1", "Sets a bit of a string, and answers the old one."},
	{"getbit", level3, 3, reads | fast, oneKey, toRead, byRequest, getbit, "key offset", "Reads a bit of a string."},
	{"bitcount", level3, -2, reads, oneKey, toRead, byKeys, bitcount, "key [start end [BYTE|BIT]]", "Counts the bits that are set."},
	{"bitpos", level3, -3, reads, oneKey, toRead, byKeys, bitpos, "key 0|1 [start [end [BYTE|BIT]]]", "Finds the first bit that is clear, or set."},
	{"bitop", level3, -4, grows, keyRange{2, -1, 1}, toStore, byKeys, bitop, "AND|OR|XOR|NOT destination key [key ...]", "Combines strings bit by bit, and stores the result."},
}

const (
	maxBits      = 8 * keyspace.MaxString
	errBitOffset = "ERR bit offset is not an integer or out of range"
)

// parseBitOffset reads an offset that counts in units of so many bits.
func parseBitOffset(arg []byte, unit int64) (int64, bool) {
	n, ok := parseInt(arg)
	if !ok || n < 0 || n >= maxBits || n*unit >= maxBits {
		return 0, false
	}
	return n * unit, true
}

func setbitReach(args [][]byte) int64 {
	offset, _ := parseBitOffset(args[2], 1)
	return offset/8 + 1
}

func setbit(x *Context, args [][]byte) {
	offset, ok := parseBitOffset(args[2], 1)
	if !ok {
		x.Fail(errBitOffset)
		return
	}
	bit, ok := parseInt(args[3])
	if !ok || bit&^1 != 0 {
		x.Fail("ERR bit is not an integer or out of range")
		return
	}
	var k keyspace.Key
	f := bitField{offset: offset, width: 1}
	if x.Open(&k, args[1]); !x.is(&k.Value, keyspace.KindString) || !x.mayPad(&k, f.end()) {
		return
	}
	old := f.read(&k.Value)
	if old != bit || f.end() > int64(k.TextLen()) {
		x.writeField(&k, f, bit)
		x.saveEdited(&k, args[1], "setbit")
	}
	x.Integer(old)
}

func getbit(x *Context, args [][]byte) {
	var v keyspace.Value
	if offset, ok := parseBitOffset(args[2], 1); !ok {
		x.Fail(errBitOffset)
	} else if x.Find(&v, args[1]); x.is(&v, keyspace.KindString) {
		x.Integer(bitField{offset: offset, width: 1}.read(&v))
	}
}

// bitRange includes both ends, and counts a negative one from the back.
type bitRange struct {
	first, last int64
	unit        int64 // in bits
}

// bitRange reads [start [end [BYTE|BIT]]].
func (x *Context) bitRange(args [][]byte) (r bitRange, ok bool) {
	r, ok = bitRange{0, -1, 8}, true
	if len(args) > 3 {
		x.Fail(errSyntax)
		return r, false
	}
	if len(args) > 0 {
		r.first, ok = x.intArg(args[0])
	}
	if ok && len(args) > 1 {
		r.last, ok = x.intArg(args[1])
	}
	switch {
	case !ok || len(args) < 3 || isWord(args[2], "byte"):
	case isWord(args[2], "bit"):
		r.unit = 1
	default:
		x.Fail(errSyntax)
		return r, false
	}
	return r, ok
}

// within returns the bits of v that r covers, from one up to another.
func (r bitRange) within(v *keyspace.Value) (from, to int64) {
	from, to = clampRange(r.first, r.last, int64(v.TextLen())*8/r.unit)
	return from * r.unit, to * r.unit
}

// eachSpan visits the bytes of a string from one up to another, and charges for them.
func (x *Context) eachSpan(v *keyspace.Value, from, to int64, visit func(at int64, span []byte) bool) {
	for from < to {
		span := v.Span(int(from), int(to))
		if x.Meter.Charge(len(span)); !visit(from, span) {
			return
		}
		from += int64(len(span))
	}
}

// splitBits cuts a range into whole bytes, and the bits before and behind them.
func splitBits(from, to int64) (head, tail bitField) {
	head = bitField{offset: from, width: min(-from&7, to-from)}
	width := (to - from - head.width) % 8
	return head, bitField{offset: to - width, width: width}
}

func bitcount(x *Context, args [][]byte) {
	if len(args) == 3 {
		x.Fail(errSyntax)
		return
	}
	r, ok := x.bitRange(args[2:])
	if !ok {
		return
	}
	var v keyspace.Value
	if x.Find(&v, args[1]); !x.is(&v, keyspace.KindString) {
		return
	}
	if r.last < r.first && r.first < 0 {
		x.Integer(0)
		return
	}
	head, tail := splitBits(r.within(&v))
	count := int64(bits.OnesCount8(byte(head.read(&v))) + bits.OnesCount8(byte(tail.read(&v))))
	x.eachSpan(&v, (head.offset+head.width)/8, tail.offset/8, func(_ int64, span []byte) bool {
		count += int64(countOnes(span))
		return true
	})
	x.Integer(count)
}

func countOnes(b []byte) (count int) {
	for ; len(b) >= 8; b = b[8:] {
		count += bits.OnesCount64(binary.LittleEndian.Uint64(b))
	}
	for _, c := range b {
		count += bits.OnesCount8(c)
	}
	return count
}

func bitpos(x *Context, args [][]byte) {
	bit, ok := x.intArg(args[2])
	if !ok {
		return
	}
	if bit&^1 != 0 {
		x.Fail("ERR The bit argument must be 1 or 0.")
		return
	}
	if len(args) == 6 && !isWord(args[5], "bit") && !isWord(args[5], "byte") {
		args = append(args[:4:4], []byte("0"), args[5]) // Redis minds a bad unit before a bad end
	}
	r, ok := x.bitRange(args[3:])
	if !ok {
		return
	}
	var v keyspace.Value
	if x.Find(&v, args[1]); !x.is(&v, keyspace.KindString) {
		return
	}
	from, to := r.within(&v)
	switch found := x.findBit(&v, bit, from, to); {
	case !v.Exists():
		x.Integer(-bit)
	case found < 0 && bit == 0 && len(args) < 5 && from < to: // without an end, the zeros behind the string count
		x.Integer(to)
	default:
		x.Integer(found)
	}
}

// findBit returns the first place from one up to another that has the bit, or -1.
func (x *Context) findBit(v *keyspace.Value, bit, from, to int64) int64 {
	other := byte(bit - 1) // eight of the other bit
	in := func(f bitField) int64 {
		if matches := (byte(f.read(v)) ^ other) << (8 - f.width); matches != 0 {
			return f.offset + int64(bits.LeadingZeros8(matches))
		}
		return -1
	}
	head, tail := splitBits(from, to)
	if found := in(head); found >= 0 {
		return found
	}
	x.eachSpan(v, (head.offset+head.width)/8, tail.offset/8, func(at int64, span []byte) bool {
		for i, c := range span {
			if c != other {
				tail = bitField{offset: (at + int64(i)) * 8, width: 8}
				return false
			}
		}
		return true
	})
	return in(tail)
}

// bitOperation returns what folds a span of one more string into the result, or nil.
func bitOperation(name []byte) func(result, span []byte) {
	switch {
	case isWord(name, "and"):
		return func(result, span []byte) {
			for i, c := range span {
				result[i] &= c
			}
		}
	case isWord(name, "or"):
		return func(result, span []byte) {
			for i, c := range span {
				result[i] |= c
			}
		}
	case isWord(name, "xor"):
		return func(result, span []byte) { subtle.XORBytes(result, result, span) }
	case isWord(name, "not"):
		return func(result, span []byte) {
			for i, c := range span {
				result[i] = ^c
			}
		}
	}
	return nil
}

func bitop(x *Context, args [][]byte) {
	fold, names := bitOperation(args[1]), args[3:]
	switch {
	case fold == nil:
		x.Fail(errSyntax)
		return
	case isWord(args[1], "not") && len(names) > 1:
		x.Fail("ERR BITOP NOT must be called with a single source key.")
		return
	}
	var v keyspace.Value
	var longest, total int64
	shortest := int64(keyspace.MaxString)
	for _, name := range names {
		if x.Find(&v, name); !x.is(&v, keyspace.KindString) {
			return
		}
		size := int64(v.TextLen())
		longest, shortest, total = max(longest, size), min(shortest, size), total+size
	}
	if longest > cheapCopyBytes && x.OutOfMemory() { // inside a transaction too, as for COPY
		x.Fail(ErrOOM)
		return
	}
	x.Meter.Need(total)
	x.Meter.Hold(longest)
	result, end := make([]byte, longest), longest
	if isWord(args[1], "and") {
		end = shortest // zeros from there on
	}
	for i, name := range names {
		x.Peek(&v, name)
		x.Meter.Charge(max(v.TextLen()-int(end), 0)) // which pays for those zeros
		x.eachSpan(&v, 0, min(end, int64(v.TextLen())), func(at int64, span []byte) bool {
			if part := result[at:][:len(span)]; i == 0 && !isWord(args[1], "not") {
				copy(part, span)
			} else {
				fold(part, span)
			}
			return true
		})
	}
	x.storeBits(args[2], result)
}

func (x *Context) storeBits(name, result []byte) {
	var k keyspace.Key
	if exists := x.Open(&k, name); len(result) > 0 {
		k.TakeText(result)
		x.SetDeadline(&k, 0)
		x.saveEdited(&k, name, "set")
	} else if exists {
		x.Delete(&k)
		x.Notify(EventGeneric, "del", name)
	}
	x.Count(len(result))
}
