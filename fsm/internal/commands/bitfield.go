package commands

import (
	"bytes"
	"encoding/binary"
	"math"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/command"
)

var bitFieldCommands = []row{
	{"bitfield", level3, -2, grows, oneKey, command.ToSetBits, padsTo(bitfieldReach), bitfield, "key [GET encoding offset] [OVERFLOW WRAP|SAT|FAIL] [SET|INCRBY encoding offset number ...]", "Reads, sets and adds to integers of any width in a string."},
	{"bitfield_ro", level3, -2, reads | fast, oneKey, toRead, byRequest, bitfield, "key [GET encoding offset ...]", "Reads integers of any width in a string."},
}

// bitField is an integer in a bitmap, with its highest bit first. Only a signed one may have 64 bits.
type bitField struct {
	offset, width int64
	signed        bool
}

// end returns the length of the shortest string that holds f.
func (f bitField) end() int64 { return (f.offset + f.width + 7) / 8 }

// window returns the nine bytes in which f lies.
func (f bitField) window(v *keyspace.Value) (w [9]byte) {
	v.ReadText(w[:], int(f.offset/8))
	return w
}

func (f bitField) read(v *keyspace.Value) int64 {
	w, skip := f.window(v), f.offset%8
	return f.wrap(int64((binary.BigEndian.Uint64(w[:])<<skip | uint64(w[8])>>(8-skip)) >> (64 - f.width)))
}

// wrap returns the value that the low bits of n have in f.
func (f bitField) wrap(n int64) int64 {
	if unused := 64 - f.width; f.signed {
		return n << unused >> unused
	}
	return n & (1<<f.width - 1)
}

func (x *Context) writeField(k *keyspace.Key, f bitField, n int64) {
	w, skip := f.window(&k.Value), f.offset%8
	flips := uint64(n^f.read(&k.Value)) << (64 - f.width)
	binary.BigEndian.PutUint64(w[:], binary.BigEndian.Uint64(w[:])^flips>>skip)
	w[8] ^= byte(flips << (8 - skip))
	x.Overwrite(k, int(f.offset/8), w[:f.end()-f.offset/8])
}

type overflow byte

const (
	wraps overflow = iota
	saturates
	fails
)

// fieldStep is a GET, SET or INCRBY.
type fieldStep struct {
	bitField
	sets, adds bool
	operand    int64
	overflow   overflow
}

// apply returns what a step that writes makes of old, and whether that is allowed.
func (s *fieldStep) apply(old int64) (int64, bool) {
	n, exact, above := s.operand, true, s.operand > 0 || !s.signed // a negative n is then taken as unsigned
	if s.adds {
		n, exact = add(old, s.operand)
		above = s.operand > 0
	}
	highest := int64(math.MaxInt64 >> (64 - s.width))
	lowest := ^highest
	if !s.signed {
		lowest, highest = 0, highest<<1|1
	}
	switch {
	case exact && lowest <= n && n <= highest:
		return n, true
	case s.overflow != saturates:
		return s.wrap(n), s.overflow == wraps
	case above:
		return highest, true
	}
	return lowest, true
}

func parseBitField(encoding, offset []byte) (f bitField, problem string) {
	var ok bool
	width, signed := bytes.CutPrefix(encoding, []byte("i"))
	if f.signed = signed; !signed {
		width, ok = bytes.CutPrefix(encoding, []byte("u"))
	}
	if f.width, _ = parseInt(width); !signed && !ok || f.width < 1 || f.width > 64 || f.width == 64 && !signed {
		return f, "ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is."
	}
	unit := int64(1)
	if offset, ok = bytes.CutPrefix(offset, []byte("#")); ok {
		unit = f.width
	}
	if f.offset, ok = parseBitOffset(offset, unit); !ok {
		return f, errBitOffset
	}
	return f, ""
}

func parseOverflow(arg []byte) (overflow, bool) {
	for i, word := range [...]string{wraps: "wrap", saturates: "sat", fails: "fail"} {
		if isWord(arg, word) {
			return overflow(i), true
		}
	}
	return 0, false
}

// parseSteps visits the steps among BITFIELD's arguments, up to the first mistake.
func parseSteps(args [][]byte, visit func(fieldStep)) (problem string) {
	var s fieldStep
	for args = args[2:]; len(args) > 0; {
		ok, size := true, 3
		switch s.sets, s.adds = isWord(args[0], "set"), isWord(args[0], "incrby"); {
		case isWord(args[0], "overflow") && len(args) > 1:
			if s.overflow, ok = parseOverflow(args[1]); !ok {
				return "ERR Invalid OVERFLOW type specified"
			}
			args = args[2:]
			continue
		case (s.sets || s.adds) && len(args) > 3:
			s.operand, ok = parseInt(args[3])
			size++
		case !isWord(args[0], "get") || len(args) < 3:
			return errSyntax
		}
		if s.bitField, problem = parseBitField(args[1], args[2]); problem != "" {
			return problem
		}
		if !ok {
			return errNotInteger
		}
		visit(s)
		args = args[size:]
	}
	return ""
}

// surveySteps counts the steps, and returns the length that their writes need, or 0 if none writes.
func surveySteps(args [][]byte) (count int, reach int64, problem string) {
	problem = parseSteps(args, func(s fieldStep) {
		if count++; s.sets || s.adds {
			reach = max(reach, s.end())
		}
	})
	return count, reach, problem
}

func bitfieldReach(args [][]byte) int64 {
	_, reach, _ := surveySteps(args)
	return reach
}

func bitfield(x *Context, args [][]byte) {
	var k keyspace.Key
	count, reach, problem := surveySteps(args)
	switch {
	case problem != "":
		x.Fail(problem)
		return
	case reach == 0:
		x.Find(&k.Value, args[1])
	case x.spec.Flags&writes == 0:
		x.Fail("ERR BITFIELD_RO only supports the GET subcommand")
		return
	default:
		x.Open(&k, args[1])
	}
	if !x.is(&k.Value, keyspace.KindString) || !x.mayPad(&k, reach) {
		return
	}
	// As in Redis, the string grows even if each write fails, but that is no event.
	grown, changed := reach > int64(k.TextLen()), false
	if grown {
		x.Overwrite(&k, int(reach-1), []byte{0})
	}
	x.Array(count)
	parseSteps(args, func(s fieldStep) {
		answer := s.read(&k.Value)
		if s.sets || s.adds {
			n, ok := s.apply(answer)
			if !ok {
				x.Null()
				return
			}
			if changed = changed || grown || n != answer; n != answer {
				x.writeField(&k, s.bitField, n)
			}
			if s.adds {
				answer = n
			}
		}
		x.Integer(answer)
	})
	if changed {
		x.saveEdited(&k, args[1], "setbit")
	} else if grown {
		k.MarkEdited()
		x.Save(&k)
	}
}
