package keyspace

import (
	"errors"
	"slices"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/backup"
)

// loader builds databases from the records of a snapshot or a backup.
type loader struct {
	owner
	offset clock.Offset // is added to every deadline
	dbs    databases
	db     byte
	// last is the key that a further record continues. While isOpen, its
	// latest value is in slot and not yet in dbs.
	last   []byte
	slot   slot
	isOpen bool
}

// decoders says which type decodes a record, and whether that begins a key.
var decoders = func() (byTag [256]struct {
	valueType
	first bool
}) {
	for _, t := range valueTypes {
		if t == nil {
			continue
		}
		first, further := t.tags()
		for _, tag := range slices.Concat(first, further) {
			byTag[tag].valueType, byTag[tag].first = t, slices.Contains(first, tag)
		}
	}
	return byTag
}()

// time converts a record's deadline.
func (l *loader) time(deadline uint64) clock.Time {
	if deadline == 0 {
		return 0
	}
	return clock.Time(deadline) + clock.Time(l.offset)
}

// load takes a record that a backup.Decoder has passed.
func (l *loader) load(rec *backup.Record) error {
	switch d := &decoders[rec.Tag]; {
	case d.first:
		return l.loadKey(d.valueType, rec)
	case d.valueType != nil:
		l.openKey()
		return d.decode(l, rec)
	case rec.Tag == backup.Database:
		l.closeKey()
		l.db = byte(rec.A)
	}
	return nil
}

func (l *loader) loadKey(t valueType, rec *backup.Record) error {
	l.closeKey()
	s := &l.slot
	if l.dbs[l.db].open(s, rec.Name); s.Exists() {
		return errors.New("a repeated key")
	}
	s.deadline, s.version = l.time(rec.A), rec.B
	if err := t.decode(l, rec); err != nil {
		return err
	}
	l.dbs[l.db].store(s, l.gen, true)
	l.last, _ = tree.Cut(s.was.rec)
	*s = slot{}
	return nil
}

func (l *loader) openKey() {
	if !l.isOpen {
		l.dbs[l.db].open(&l.slot, l.last)
		l.isOpen = true
	}
}

// closeKey brings dbs up to date. More of the key may still follow.
func (l *loader) closeKey() {
	if l.isOpen && l.slot.Exists() {
		l.dbs[l.db].store(&l.slot, l.gen, true)
	}
	l.slot, l.isOpen = slot{}, false
}
