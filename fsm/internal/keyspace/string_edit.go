package keyspace

import (
	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/tree"
)

// A long string is edited in pages, which hide its text where they lie. So an
// edit copies only the pages that it touches, whoever shares the string. Which
// pages a string has differs among replicas, and must decide nothing but speed.
const (
	pageSize = 1 << 10
	// maxSpan bounds a Span, so that its reader can be stopped.
	maxSpan = 64 << 10
	// maxWhole is the length above which a string grows and loads in pages, since a copy might not fit beside it.
	maxWhole = 32 << 20
)

type page struct {
	gen   tree.Generation // that may change it in place
	bytes *[pageSize]byte
}

var (
	zeroPage [pageSize]byte
	unnamed  = tree.NewRecord(nil, nil)
)

// span returns some bytes from one offset on, and none from another.
func (s *longString) span(from, to int) []byte {
	if s.pages.Len() == 0 {
		return s.text[from:min(to, from+maxSpan)]
	}
	to = min(to, from-from%pageSize+pageSize)
	if it := s.pages.Get(uint64(from/pageSize), nil); it != nil {
		return it.Val.bytes[from%pageSize:][:to-from]
	}
	if from < len(s.text) {
		return s.text[from:min(to, len(s.text))]
	}
	return zeroPage[:to-from]
}

// ownPage returns the bytes of the nth page, for a change.
func (s *longString) ownPage(n int, gen tree.Generation, m *meter.Meter) []byte {
	it := s.pages.Get(uint64(n), nil)
	if it != nil && it.Val.gen == gen {
		return it.Val.bytes[:]
	}
	var old []byte
	if it != nil {
		old = it.Val.bytes[:]
	} else if n*pageSize < len(s.text) {
		old = s.text[n*pageSize:]
	}
	made := page{gen, new([pageSize]byte)}
	m.Keep(int64(copy(made.bytes[:], old)))
	s.pages.Set(gen, tree.Item[page]{Ord: uint64(n), Rec: unnamed, Val: made})
	return made.bytes[:]
}

// Overwrite writes part into a string or a missing key, after any zeros that it
// takes to reach offset. Its work is in proportion to part, which must not be
// empty, nor end beyond MaxString.
func (a *Access) Overwrite(k *Key, offset int, part []byte) {
	if size := max(k.TextLen(), offset+len(part)); size <= MaxSmallString {
		text := make([]byte, size)
		copy(text, k.Text())
		copy(text[offset:], part)
		k.SetText(text)
		return
	}
	k.overwrite(offset, part, a.space.gen, &a.Meter)
}

// overwrite is Overwrite for a string that is long, or becomes so.
func (v *Value) overwrite(offset int, part []byte, gen tree.Generation, m *meter.Meter) {
	s := new(longString)
	if v.big != nil {
		*s = *stringOf(v.big)
	} else {
		s.text = v.Text() // which is moved into a page below
	}
	s.write(offset, part, gen, m)
	// Each edit also moves the end of the text into a page. So the text is let
	// go of in time, and a string that is often edited is not held twice.
	if len(s.text) > 0 {
		last := (len(s.text) - 1) / pageSize
		if s.ownPage(last, gen, m); last > 0 {
			s.text = s.text[:last*pageSize]
		} else {
			s.text = nil
		}
	}
	v.SetText(nil)
	v.big = hold(s, gen)
}

// write puts part into pages.
func (s *longString) write(offset int, part []byte, gen tree.Generation, m *meter.Meter) {
	s.size = max(s.len(), offset+len(part))
	for len(part) > 0 {
		n := copy(s.ownPage(offset/pageSize, gen, m)[offset%pageSize:], part)
		offset, part = offset+n, part[n:]
	}
}

// Span returns the first bytes, at least one, of a string's range that is not empty. It copies nothing.
func (v *Value) Span(from, to int) []byte {
	if v.big == nil {
		return v.body[from:to]
	}
	return stringOf(v.big).span(from, to)
}

// ReadText copies a string's bytes from an offset on into dst, as far as both go.
func (v *Value) ReadText(dst []byte, offset int) {
	for end := min(v.TextLen(), offset+len(dst)); offset < end; {
		n := copy(dst, v.Span(offset, end))
		dst, offset = dst[n:], offset+n
	}
}

// TextRange returns a range of a string, which it may have to copy.
func (v *Value) TextRange(from, to int) []byte {
	switch {
	case from >= to:
		return nil
	case v.big == nil:
		return v.body[from:to]
	case stringOf(v.big).pages.Len() == 0:
		return stringOf(v.big).text[from:to]
	}
	text := make([]byte, to-from)
	v.ReadText(text, from)
	return text
}

// Prefix returns the first n bytes of a string, or all of a shorter one.
func (v *Value) Prefix(n int) []byte { return v.TextRange(0, min(n, v.TextLen())) }

// MarkEdited notes that a string was changed rather than set, which shows in its Encoding.
func (v *Value) MarkEdited() { v.edited = v.TextLen() <= maxEmbeddedString }
