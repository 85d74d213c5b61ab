package rdb

import (
	"math"
	"strconv"
	"strings"
)

// pieceBytes bounds a Text.
const pieceBytes = 256 << 10

// encoding is one of the forms in which a type is saved.
type encoding struct {
	kind string
	read func(*decoder)
}

// encodings is indexed by the byte before a key.
var encodings = map[byte]encoding{
	0:  {"string", (*decoder).pieces},
	1:  {"list", func(d *decoder) { d.members(d.plain(1)) }},
	10: {"list", func(d *decoder) { d.members(d.ziplist()) }},
	14: {"list", func(d *decoder) { d.repeat(func() { d.members(d.ziplist()) }) }},
	18: {"list", func(d *decoder) { d.repeat(d.listPart) }},
	2:  {"set", func(d *decoder) { d.members(d.plain(1)) }},
	11: {"set", func(d *decoder) { d.members(d.intset()) }},
	20: {"set", func(d *decoder) { d.members(d.listpack()) }},
	3:  {"zset", func(d *decoder) { d.repeat(func() { d.scored(d.string(), d.printedScore()) }) }},
	5:  {"zset", func(d *decoder) { d.repeat(func() { d.scored(d.string(), math.Float64frombits(d.littleEndian(8))) }) }},
	12: {"zset", func(d *decoder) { d.packedScores(d.ziplist()) }},
	17: {"zset", func(d *decoder) { d.packedScores(d.listpack()) }},
	4:  {"hash", func(d *decoder) { d.fields(d.plain(2), false) }},
	9:  {"hash", func(d *decoder) { d.fields(d.zipmap(), false) }},
	13: {"hash", func(d *decoder) { d.fields(d.ziplist(), false) }},
	16: {"hash", func(d *decoder) { d.fields(d.listpack(), false) }},
	// Hashes with deadlines. The release candidates of 7.4 did not put the earliest first.
	22: {"hash", func(d *decoder) { d.expiringFields(1) }},
	23: {"hash", func(d *decoder) { d.fields(d.listpack(), true) }},
	24: {"hash", func(d *decoder) { d.expiringFields(d.littleEndian(8)) }},
	25: {"hash", func(d *decoder) { d.skip(8); d.fields(d.listpack(), true) }},
	15: {"stream", func(d *decoder) { d.stream(1) }},
	19: {"stream", func(d *decoder) { d.stream(2) }},
	21: {"stream", func(d *decoder) { d.stream(3) }},
}

// repeat reads a count, and calls read so often.
func (d *decoder) repeat(read func()) {
	for n := d.length(); n > 0 && d.ok(); n-- {
		read()
	}
}

func (d *decoder) pieces() {
	content, left := d.open()
	for {
		n := min(left, pieceBytes)
		if d.skims {
			content.skip(n)
		} else {
			d.emit(Text(content.exactly(n)))
		}
		if left -= n; left == 0 || !d.ok() {
			return
		}
	}
}

func (d *decoder) members(p pack) {
	for name, found := p.next(); found; name, found = p.next() {
		d.emit(Element{Name: name, Deadline: Never})
	}
}

func (d *decoder) listPart() {
	const oneItem, packed = 1, 2
	if form := d.length(); form == oneItem {
		d.emit(Element{Name: d.string(), Deadline: Never})
	} else {
		d.require(form == packed, errPack)
		d.members(d.listpack())
	}
}

func (d *decoder) fields(p pack, withDeadlines bool) {
	for name, found := p.next(); found; name, found = p.next() {
		e := Element{Name: name, Value: p.word(), Deadline: Never}
		if withDeadlines {
			e.Deadline = d.fieldDeadline(uint64(p.number()), 1)
		}
		d.emit(e)
	}
}

func (d *decoder) expiringFields(earliest uint64) {
	d.repeat(func() {
		d.emit(Element{Deadline: d.fieldDeadline(d.length(), earliest), Name: d.string(), Value: d.string()})
	})
}

// fieldDeadline takes a number in which 0 stands for none, and 1 for earliest.
func (d *decoder) fieldDeadline(n, earliest uint64) int64 {
	const latest = 1<<48 - 1
	if n == 0 {
		return Never
	}
	d.require(n <= latest && earliest <= latest && earliest+n-1 <= latest, "a field's deadline is out of range")
	return int64(earliest + n - 1)
}

func (d *decoder) packedScores(p pack) {
	for name, found := p.next(); found; name, found = p.next() {
		d.scored(name, parseScore(p.word()))
	}
}

func (d *decoder) printedScore() float64 {
	switch n := d.byte(); n {
	case 0xfd:
		return math.NaN()
	case 0xfe:
		return math.Inf(1)
	case 0xff:
		return math.Inf(-1)
	default:
		return parseScore(d.exactly(uint64(n)))
	}
}

func parseScore(text string) float64 {
	score, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return math.NaN()
	}
	return score
}

func (d *decoder) scored(name string, score float64) {
	d.require(!math.IsNaN(score), "a score is not a number")
	d.emit(Element{Name: name, Value: strings.ToLower(strconv.FormatFloat(score, 'g', -1, 64)), Deadline: Never})
}

// moduleName reads the nine letters that name a module's type, and drops its version.
func (d *decoder) moduleName() string {
	const letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	id, name := d.length(), make([]byte, 9)
	for i := range name {
		name[i], id = letters[id>>58], id<<6
	}
	return string(name)
}

// skipModuleData goes by the tag that Redis puts before each thing that a module saves.
func (d *decoder) skipModuleData() {
	const end, signed, unsigned, float, double, text = 0, 1, 2, 3, 4, 5
	for tag := d.length(); tag != end && d.ok(); tag = d.length() {
		switch tag {
		case signed, unsigned:
			d.length()
		case float:
			d.skip(4)
		case double:
			d.skip(8)
		case text:
			d.skipString()
		default:
			d.fail(damage("a module's data is malformed"))
		}
	}
}
