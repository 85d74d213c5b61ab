package index

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"unicode"
	"unicode/utf8"

	"hashkeep/fsm/internal/meter"
	"hashkeep/internal/double"
)

// An index leaves out a hash that is over one of these limits.
const (
	maxTag      = 4000      // bytes
	maxValues   = 4096      // tags and numbers
	maxRowBytes = 256 << 10 // in the fields that the index reads
)

// Hash is what an index reads of a hash.
type Hash interface {
	// Field returns bytes that stay as they are until the hash changes.
	Field(name []byte) (value []byte, ok bool)
}

// row is a hash as one index sees it.
type row struct {
	isHash  bool
	values  []value // by field
	problem problem
	culprit int // the field with the problem

	terms [][]byte // the tags of all fields
	text  []byte   // those that had to be folded
}

type value struct {
	raw     []byte
	present bool
	number  uint64   // see ordered
	tags    [][]byte // sorted, and distinct
}

// problem is why a hash is left out.
type problem byte

const (
	notNumber problem = iota + 1
	longTag
	tooLarge
)

func (p problem) describe(f *Field) string {
	switch p {
	case notNumber:
		return fmt.Sprintf("Invalid numeric value in field '%s'", quote(f.Source))
	case longTag:
		return fmt.Sprintf("A tag in field '%s' is over %d bytes", quote(f.Source), maxTag)
	}
	return fmt.Sprintf("The indexed fields have over %d values or %d bytes", maxValues, maxRowBytes)
}

// indexed reports whether a parsed row belongs in the index.
func (r *row) indexed() bool { return r.isHash && r.problem == 0 }

func (r *row) failed() bool { return r.isHash && r.problem != 0 }

// fetch takes the fields of h, which may be nil, and returns the work that the row costs.
func (r *row) fetch(s *Schema, h Hash) (work int) {
	r.isHash, r.problem = h != nil, 0
	r.values = slices.Grow(r.values[:0], len(s.Fields))[:len(s.Fields)]
	size := 0
	for i := range r.values {
		v := &r.values[i]
		if *v = (value{}); h != nil {
			v.raw, v.present = h.Field(s.Fields[i].Source)
			size += len(v.raw)
		}
	}
	if size > maxRowBytes {
		r.problem, r.culprit, size = tooLarge, 0, 0
	}
	return len(s.Fields)*meter.Lookup + size*byteWork
}

// parse follows fetch.
func (r *row) parse(s *Schema) {
	r.terms, r.text = r.terms[:0], r.text[:0]
	room := maxValues
	for i := 0; i < len(r.values) && r.problem == 0; i++ {
		f, v := &s.Fields[i], &r.values[i]
		switch r.culprit = i; {
		case !v.present:
		case f.Numeric:
			n, ok := parseNumber(v.raw)
			if v.number, room = ordered(n), room-1; !ok {
				r.problem = notNumber
			}
		default:
			room = r.split(f, v, room)
		}
		if room < 0 {
			r.problem = tooLarge
		}
	}
}

// split finds the tags of v, and returns the room for values that they leave.
func (r *row) split(f *Field, v *value, room int) int {
	start := len(r.terms)
	for rest := v.raw; len(rest) > 0 && room >= 0; {
		tag := rest
		if i := bytes.IndexByte(rest, f.Separator); i >= 0 {
			tag, rest = rest[:i], rest[i+1:]
		} else {
			rest = nil
		}
		if tag = trim(tag); !f.CaseSensitive {
			tag = fold(&r.text, tag)
		}
		if len(tag) > maxTag {
			r.problem = longTag
			return room
		}
		if len(tag) > 0 {
			r.terms, room = append(r.terms, tag), room-1
		}
	}
	if v.tags = r.terms[start:]; len(v.tags) > 1 {
		slices.SortFunc(v.tags, bytes.Compare)
		v.tags = slices.CompactFunc(v.tags, bytes.Equal)
	}
	return room
}

// release lets go of the hash.
func (r *row) release() {
	clear(r.values)
	clear(r.terms)
}

func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }

func trim(text []byte) []byte {
	for len(text) > 0 && isSpace(text[0]) {
		text = text[1:]
	}
	for len(text) > 0 && isSpace(text[len(text)-1]) {
		text = text[:len(text)-1]
	}
	return text
}

// fold returns text in lower case. If that may differ, it is appended to room.
func fold(room *[]byte, text []byte) []byte {
	if !slices.ContainsFunc(text, func(c byte) bool { return c-'A' <= 'Z'-'A' || c >= utf8.RuneSelf }) {
		return text
	}
	out, start := *room, len(*room)
	for len(text) > 0 {
		c, width := utf8.DecodeRune(text)
		if hasSettledCase(c) {
			out = utf8.AppendRune(out, unicode.ToLower(c))
		} else {
			out = append(out, text[:width]...)
		}
		text = text[width:]
	}
	*room = out
	return out[start:len(out):len(out)]
}

// hasSettledCase leaves out the blocks to which Unicode still adds letters, since
// replicas may be built with different versions of its tables.
func hasSettledCase(c rune) bool {
	return c < 0x1c80 || 0x1c90 <= c && c < 0x2c00 || 'Ａ' <= c && c <= 'Ｚ'
}

func parseNumber(text []byte) (float64, bool) {
	const exactDigits = 15
	var n int64
	for i, c := range text {
		if c-'0' > 9 || i == exactDigits {
			return double.Parse(text)
		}
		n = n*10 + int64(c-'0')
	}
	return float64(n), len(text) > 0
}

// ordered maps numbers to integers of the same order. Neighbours stay neighbours,
// but for the gap that -0 leaves.
func ordered(n float64) uint64 {
	const sign = 1 << 63
	if n < 0 {
		return ^math.Float64bits(n)
	}
	return math.Float64bits(n) | sign
}
