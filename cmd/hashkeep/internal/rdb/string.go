package rdb

// The first byte of a length, if it is not the length's own beginning.
const (
	length32 = 0x80
	length64 = 0x81
	// These begin a string that is stored in another form.
	asInt8  = 0xc0
	asInt16 = 0xc1
	asInt32 = 0xc2
	asLZF   = 0xc3
)

func (in *input) length() uint64 { return in.lengthFrom(in.byte()) }

func (in *input) lengthFrom(first byte) uint64 {
	switch {
	case first < 0x40:
		return uint64(first)
	case first < 0x80:
		return uint64(first&0x3f)<<8 | uint64(in.byte())
	case first == length32:
		return in.bigEndian(4)
	case first == length64:
		return in.bigEndian(8)
	}
	in.fail(damage("a length has no known form"))
	return 0
}

// open begins a string. The caller reads all of it before anything else.
func (d *decoder) open() (content *input, size uint64) {
	switch first := d.byte(); first {
	case asInt8, asInt16, asInt32:
		digits := []byte(d.signed(1 << (first - asInt8)))
		return &input{state: d.state, unread: digits, more: func() []byte { return nil }, short: errShortString}, uint64(len(digits))
	case asLZF:
		packed, size := d.length(), d.length()
		d.require(packed > 0 && size > 0, errLZF)
		d.lzf = lzf{packed: d.section(packed), left: size, window: d.lzf.window[:0]}
		return &input{state: d.state, more: d.lzf.expand, short: errLZF}, size
	default:
		size = d.lengthFrom(first)
		return d.section(size), size
	}
}

// string reads a name or an element.
func (d *decoder) string() string {
	content, size := d.open()
	return content.text(size)
}

func (d *decoder) skipString() {
	content, size := d.open()
	content.skip(size)
}

const (
	lzfReach = 8 << 10 // how far back a repeat can begin
	lzfStep  = 32 << 10
	errLZF   = damage("a compressed string does not expand as it should")
)

// lzf expands a string that is compressed with LZF, a step at a time.
type lzf struct {
	packed *input
	left   uint64 // bytes still to come out
	window []byte // what came out last
}

func (z *lzf) expand() []byte {
	in, out := z.packed, z.window
	out = out[:copy(out, out[max(len(out)-lzfReach, 0):])]
	from := len(out)
	for len(out)-from < lzfStep && !in.atEnd() {
		control := int(in.byte())
		if control < 1<<5 { // so many bytes, and one more, stand as they are
			for end := len(out) + control + 1; len(out) < end && in.ok(); {
				out = append(out, in.take(uint64(end-len(out)))...)
			}
			continue
		}
		n := control >> 5
		if n == 7 {
			n += int(in.byte())
		}
		back := (control&0x1f)<<8 + int(in.byte()) + 1
		if in.require(back <= len(out), errLZF); !in.ok() {
			break
		}
		for range n + 2 { // a repeat may run into itself
			out = append(out, out[len(out)-back])
		}
	}
	made := uint64(len(out) - from)
	in.require(made < z.left || made == z.left && in.atEnd(), errLZF)
	z.left, z.window = z.left-made, out
	return out[from:]
}
