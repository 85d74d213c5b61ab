package keyspace

import (
	"errors"
	"slices"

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

// longString is a large string. Bytes once written never change, unless it has a workspace.
type longString struct {
	large
	text      []byte
	workspace *workspace
}

func textOf(big *large) []byte { return big.content.(*longString).text }

// Text returns a string's bytes, and nothing for any other kind.
func (v *Value) Text() []byte {
	switch {
	case v.kind != KindString:
		return nil
	case v.big != nil:
		return textOf(v.big)
	}
	return v.body
}

// SetText makes v a string. It aliases a short text until v is stored.
func (v *Value) SetText(text []byte) {
	v.kind, v.volatile, v.edited, v.body, v.big = KindString, false, false, text, nil
	if len(text) > MaxSmallString {
		v.body, v.big = nil, hold(&longString{text: chunked.Append(nil, text)}, 0)
	}
}

// AppendText extends a string or a missing key, unless it would grow too long.
func (a *Access) AppendText(k *Key, more []byte) bool {
	text, o := k.Text(), a.space.owner
	if k.big != nil && len(more) > 0 && len(text)+len(more) <= MaxString && o.isFork && (k.big.gen != o.gen || cap(text) == len(text)) {
		a.Meter.Keep(int64(len(text))) // the fork needs a copy of its own
		a.Meter.Spend(len(text))
	}
	return k.appendText(more, o)
}

// appendText takes amortised linear time. Forks are not disturbed, since their
// text ends where the new bytes begin.
func (v *Value) appendText(more []byte, o owner) bool {
	text := v.Text()
	switch {
	case len(text)+len(more) > MaxString:
		return false
	case v.big == nil:
		v.SetText(chunked.Append(slices.Clip(text), more))
		return true
	case o.isFork && v.big.gen != o.gen:
		text = slices.Clip(text)
	}
	v.big = hold(&longString{text: chunked.Append(text, more), workspace: v.big.content.(*longString).workspace}, o.gen)
	return true
}

type stringType struct{}

func (stringType) name() string { return "string" }

func (stringType) size(big *large) int64 { return int64(len(textOf(big))) }

// copy leaves the spare capacity to the source.
func (stringType) copy(big *large, o *owner) *large {
	if w := big.content.(*longString).workspace; w != nil {
		w.copied.Store(true)
	}
	return hold(&longString{text: slices.Clip(textOf(big))}, o.gen)
}

func (stringType) encode(e *encoder, head backup.Record, v Value) bool {
	text := v.Text()
	head.Tag, head.Value = backup.String, text[:min(len(text), backup.PieceSize)]
	if v.edited && e.versions {
		head.Tag = backup.EditedString
	}
	return e.out.Write(head) && e.out.WritePieces(backup.Piece, text[len(head.Value):])
}

func (stringType) tags() (first, further []backup.Tag) {
	return []backup.Tag{backup.String, backup.EditedString}, []backup.Tag{backup.Piece}
}

func (stringType) decode(l *loader, rec *backup.Record) error {
	if rec.Tag != backup.Piece {
		l.slot.SetText(rec.Value)
		l.slot.edited = rec.Tag == backup.EditedString
	} else if l.slot.kind != KindString || !l.slot.appendText(rec.Value, l.owner) {
		return errors.New("a piece that fits no string")
	}
	return nil
}
