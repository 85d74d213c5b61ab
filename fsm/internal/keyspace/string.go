package keyspace

import (
	"errors"
	"slices"

	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/backup"
	"hashkeep/internal/chunked"
)

const (
	// MaxSmallString bounds a string in its key's record. A longer one lives
	// apart, so that COPY, RENAME, EXPIRE and APPEND need not copy it.
	MaxSmallString = 1 << 10
	// MaxString bounds any string.
	MaxString = 512 << 20
)

// longString is a large string. Neither it nor the bytes of its text ever change.
type longString struct {
	large
	text  []byte
	pages tree.Tree[page] // by number; see Overwrite
	size  int             // if it has pages; what neither they nor text hold is zeros
}

func stringOf(big *large) *longString { return big.content.(*longString) }

func (s *longString) len() int { return max(len(s.text), s.size) }

// TextLen returns a string's length, and 0 for any other kind.
func (v *Value) TextLen() int {
	switch {
	case v.kind != KindString:
		return 0
	case v.big != nil:
		return stringOf(v.big).len()
	}
	return len(v.body)
}

// Text returns a string's bytes, and nothing for any other kind. It may have to
// copy them, so a command first makes sure that it can pay for TextLen.
func (v *Value) Text() []byte { return v.TextRange(0, v.TextLen()) }

// SetText makes v a string. It aliases a short text until v is stored.
func (v *Value) SetText(text []byte) {
	if len(text) > MaxSmallString {
		text = chunked.Append(nil, text)
	}
	v.TakeText(text)
}

// TakeText is SetText for bytes that the caller gives up.
func (v *Value) TakeText(text []byte) {
	v.kind, v.volatile, v.edited, v.body, v.big = KindString, false, false, text, nil
	if len(text) > MaxSmallString {
		v.body, v.big = nil, hold(&longString{text: text}, 0)
	}
}

// AppendText extends a string or a missing key, unless it would grow too long.
func (a *Access) AppendText(k *Key, more []byte) bool {
	return k.appendText(more, a.space.owner, &a.Meter)
}

// appendText takes amortised linear time. Forks are not disturbed, since their
// text ends where the new bytes begin.
func (v *Value) appendText(more []byte, o owner, m *meter.Meter) bool {
	switch size := v.TextLen(); {
	case size+len(more) > MaxString:
		return false
	case v.big == nil:
		v.SetText(chunked.Append(slices.Clip(v.Text()), more))
	case len(more) == 0:
	case stringOf(v.big).pages.Len() > 0 || size+len(more) > maxWhole:
		v.overwrite(size, more, o.gen, m)
	default:
		text := v.Text()
		if o.isFork && (v.big.gen != o.gen || cap(text) == size) {
			m.Keep(int64(size)) // the fork needs a copy of its own
			m.Spend(size)
			text = slices.Clip(text)
		}
		v.big = hold(&longString{text: chunked.Append(text, more)}, o.gen)
	}
	return true
}

type stringType struct{}

func (stringType) name() string { return "string" }

func (stringType) size(big *large) int64 { return int64(stringOf(big).len()) }

// copy leaves the spare capacity to the source, and freezes the pages.
func (stringType) copy(big *large, o *owner) *large {
	s := *stringOf(big)
	if s.text = slices.Clip(s.text); s.pages.Len() > 0 && big.gen == o.gen {
		o.gen++
	}
	return hold(&s, o.gen)
}

func (stringType) encode(e *encoder, head backup.Record, v Value) bool {
	head.Tag, head.Value = backup.String, v.Prefix(backup.PieceSize)
	if v.edited && e.versions {
		head.Tag = backup.EditedString
	}
	ok := e.out.Write(head)
	for at, size := len(head.Value), v.TextLen(); ok && at < size; at += backup.PieceSize {
		ok = e.out.WritePieces(backup.Piece, v.TextRange(at, min(at+backup.PieceSize, size)))
	}
	return ok
}

func (stringType) tags() (first, further []backup.Tag) {
	return []backup.Tag{backup.String, backup.EditedString}, []backup.Tag{backup.Piece}
}

func (stringType) decode(l *loader, rec *backup.Record) error {
	if rec.Tag != backup.Piece {
		l.slot.SetText(rec.Value)
		l.slot.edited = rec.Tag == backup.EditedString
	} else if l.slot.kind != KindString || !l.slot.appendText(rec.Value, l.owner, new(meter.Meter)) {
		return errors.New("a piece that fits no string")
	}
	return nil
}
