package keyspace

import (
	"hashkeep/fsm/internal/tree"
)

// A long string is edited in pages, which hide its text where they lie. So an
// edit copies only the pages that it touches, whoever shares the string. Which
// pages a string has differs among replicas, and must decide nothing but speed.
const (
	pageSize = 1 << 10
	// maxSpan bounds a Span, so that its reader can be stopped.
	maxSpan = 64 << 10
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
func (a *Access) ownPage(s *longString, n int) []byte {
	it, gen := s.pages.Get(uint64(n), nil), a.space.gen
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
	a.Meter.Keep(int64(copy(made.bytes[:], old)))
	s.pages.Set(gen, tree.Item[page]{Ord: uint64(n), Rec: unnamed, Val: made})
	return made.bytes[:]
}

// Overwrite writes part into a string or a missing key, after any zeros that it
// takes to reach offset. Its work is in proportion to part, which must not be
// empty, nor end beyond MaxString.
func (a *Access) Overwrite(k *Key, offset int, part []byte) {
	size := max(k.TextLen(), offset+len(part))
	if size <= MaxSmallString {
		text := make([]byte, size)
		copy(text, k.Text())
		copy(text[offset:], part)
		k.SetText(text)
		return
	}
	s := new(longString)
	if k.big != nil {
		*s = *stringOf(k.big)
	} else {
		s.text = k.Text() // which is moved into a page below
	}
	s.size = size
	for len(part) > 0 {
		n := copy(a.ownPage(s, offset/pageSize)[offset%pageSize:], part)
		offset, part = offset+n, part[n:]
	}
	// Each edit also moves the end of the text into a page. So the text is let
	// go of in time, and a string that is often edited is not held twice.
	if len(s.text) > 0 {
		last := (len(s.text) - 1) / pageSize
		if a.ownPage(s, last); last > 0 {
			s.text = s.text[:last*pageSize]
		} else {
			s.text = nil
		}
	}
	k.SetText(nil)
	k.big = hold(s, a.space.gen)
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
