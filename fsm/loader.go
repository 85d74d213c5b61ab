package fsm

import (
	"errors"

	"hashkeep/fsm/internal/clock"
	"hashkeep/internal/backup"
)

// loader builds databases from the records of a snapshot or a backup.
type loader struct {
	dbs    databases
	gen    generation
	offset clock.Offset // is added to every deadline
	db     byte
	// last is the key that a Piece or a Field continues. While isOpen, its
	// latest value is in slot and not yet in dbs.
	last   []byte
	slot   slot
	isOpen bool
}

// load takes a record that a backup.Decoder has passed.
func (l *loader) load(rec *backup.Record) error {
	switch rec.Tag {
	case backup.Database:
		l.closeKey()
		l.db = byte(rec.A)
	case backup.String, backup.SmallHash, backup.LargeHash:
		return l.loadKey(rec)
	case backup.Piece:
		if l.openKey(); l.slot.kind != kindString || len(l.slot.text())+len(rec.Value) > maxStringSize {
			return errors.New("a piece that fits no string")
		}
		l.slot.appendText(rec.Value)
	case backup.Field:
		if l.openKey(); l.slot.kind != kindHash || l.slot.big == nil {
			return errors.New("a field that fits no hash")
		}
		if _, replaced := l.slot.ownLarge(l.gen).setField(field{rec.Name, rec.Value, l.offset.Stored(int64(rec.A))}); replaced {
			return errors.New("a repeated field")
		}
	}
	return nil
}

func (l *loader) loadKey(rec *backup.Record) error {
	l.closeKey()
	s := &l.slot
	if l.dbs[l.db].open(s, rec.Name); s.kind != kindNone {
		return errors.New("a repeated key")
	}
	s.deadline, s.version = l.offset.Stored(int64(rec.A)), rec.B
	switch rec.Tag {
	case backup.String:
		s.setText(rec.Value)
	case backup.SmallHash:
		s.kind, s.body, s.volatile = kindHash, rec.Value, true
		if s.volatile = s.schedule().timed > 0; s.volatile && l.offset > 0 {
			l.shiftFields()
		}
	default:
		s.kind, s.big = kindHash, &large{gen: l.gen}
	}
	l.dbs[l.db].store(s, l.gen, true)
	l.last, _ = cut(s.was.rec)
	*s = slot{}
	return nil
}

// shiftFields adds the offset to a small hash, which may make it a large one.
func (l *loader) shiftFields() {
	var shifted []byte
	for f, body := (field{}), l.slot.body; len(body) > 0; {
		body = f.unpack(body)
		shifted = appendField(shifted, field{f.name, f.value, l.offset.Stored(f.deadline)})
	}
	if l.slot.body = shifted; len(shifted) > backup.MaxPackedBytes {
		l.slot.enlarge(l.gen)
	}
}

func (l *loader) openKey() {
	if !l.isOpen {
		l.dbs[l.db].open(&l.slot, l.last)
		l.isOpen = true
	}
}

// closeKey brings dbs up to date. More of the key may still follow.
func (l *loader) closeKey() {
	if l.isOpen && l.slot.kind != kindNone {
		l.dbs[l.db].store(&l.slot, l.gen, true)
	}
	l.slot, l.isOpen = slot{}, false
}
