package rdb

import "strconv"

// A small collection, and each part of a long list or stream, is packed into one string.

const (
	packEnd    = 0xff
	uncounted  = 1<<16 - 1 // in place of the number of a pack's words
	longLength = 0xfe      // in a ziplist or a zipmap, four bytes of length follow
	errPack    = damage("a packed value is malformed")
)

// pack gives the words of a packed string in order, with numbers in decimal.
type pack struct {
	*state
	// next reports false at the end, and must not be called after that.
	next func() (word string, found bool)
}

// word returns one that must be there.
func (p pack) word() string {
	word, found := p.next()
	p.require(found, errPack)
	return word
}

func (p pack) number() int64 { return p.parse(p.word()) }

func (p pack) parse(word string) int64 {
	n, err := strconv.ParseInt(word, 10, 64)
	p.require(err == nil, errPack)
	return n
}

// packOf calls read with the first byte of each word, up to packEnd. There must be count words, unless that is uncounted.
func packOf(in *input, count uint64, read func(first byte) string) pack {
	var seen uint64
	return pack{in.state, func() (string, bool) {
		if first := in.byte(); first != packEnd && in.ok() {
			seen++
			return read(first), in.ok()
		}
		in.require((seen == count || count == uncounted) && in.atEnd(), errPack)
		return "", false
	}}
}

// listpack is the form since Redis 7.0, and of streams.
func (d *decoder) listpack() pack {
	in, size := d.open()
	in.require(in.littleEndian(4) == size, errPack)
	return packOf(in, in.littleEndian(2), func(first byte) string {
		word, size := listpackWord(in, first)
		// The size follows, in seven bits a byte, for those who read backwards.
		sizeBytes := uint64(1)
		for _, most := range [...]uint64{1<<7 - 1, 1<<14 - 2, 1<<21 - 2, 1<<28 - 2} {
			if size > most {
				sizeBytes++
			}
		}
		in.skip(sizeBytes)
		return word
	})
}

func listpackWord(in *input, first byte) (word string, size uint64) {
	switch {
	case first < 0x80:
		return strconv.Itoa(int(first)), 1
	case first < 0xc0:
		n := uint64(first & 0x3f)
		return in.text(n), 1 + n
	case first < 0xe0: // 13 bits with a sign
		return strconv.Itoa(int((int16(first)<<8 | int16(in.byte())) << 3 >> 3)), 2
	case first < 0xf0:
		n := uint64(first&0x0f)<<8 | uint64(in.byte())
		return in.text(n), 2 + n
	case first == 0xf0:
		n := in.littleEndian(4)
		return in.text(n), 5 + n
	case first <= 0xf4:
		n := [...]int{2, 3, 4, 8}[first-0xf1]
		return in.signed(n), 1 + uint64(n)
	}
	in.fail(errPack)
	return "", 0
}

// ziplistIntegers gives the bytes of an integer by the one before them.
var ziplistIntegers = map[byte]int{0xfe: 1, 0xc0: 2, 0xf0: 3, 0xd0: 4, 0xe0: 8}

// ziplist is the form before Redis 7.0.
func (d *decoder) ziplist() pack {
	in, size := d.open()
	in.require(in.littleEndian(4) == size, errPack)
	in.skip(4) // where the last word begins
	return packOf(in, in.littleEndian(2), func(first byte) string {
		zipLength(in, first) // that of the word before
		switch form := in.byte(); {
		case form <= length32:
			return in.text(in.lengthFrom(form))
		case form > 0xf0 && form < 0xfe:
			return strconv.Itoa(int(form - 0xf1))
		default:
			in.require(ziplistIntegers[form] != 0, errPack)
			return in.signed(ziplistIntegers[form])
		}
	})
}

func zipLength(in *input, first byte) uint64 {
	if first == longLength {
		return in.littleEndian(4)
	}
	return uint64(first)
}

// zipmap is the form of a hash before Redis 2.6.
func (d *decoder) zipmap() pack {
	in, _ := d.open()
	in.skip(1) // the number of fields, if that is small
	isValue := true
	return packOf(in, uncounted, func(first byte) string {
		n := zipLength(in, first)
		if isValue = !isValue; isValue {
			defer in.skip(uint64(in.byte())) // room to grow
		}
		return in.text(n)
	})
}

func (d *decoder) intset() pack {
	in, size := d.open()
	width, count := in.littleEndian(4), in.littleEndian(4)
	in.require((width == 2 || width == 4 || width == 8) && size == 8+width*count, errPack)
	return pack{in.state, func() (string, bool) {
		if in.atEnd() {
			return "", false
		}
		return in.signed(int(width)), true
	}}
}

// plain gives count times width strings, which are not packed, in the same way.
func (d *decoder) plain(width uint64) pack {
	count, seen := d.length(), uint64(0)
	return pack{d.state, func() (string, bool) {
		if seen/width == count || !d.ok() {
			return "", false
		}
		seen++
		return d.string(), true
	}}
}
