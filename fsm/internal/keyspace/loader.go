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
	// joiner is set for a snapshot, whose keys are not looked at before they are whole.
	joiner *stringJoiner
	draft  hashDraft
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
	if l.offset == 0 { // as for every snapshot, whose times can be beyond an int64
		return clock.Time(deadline)
	}
	return l.offset.Stored(int64(deadline))
}

// load takes a record that a backup.Decoder has passed.
func (l *loader) load(rec *backup.Record) error {
	switch d := &decoders[rec.Tag]; {
	case d.first:
		return l.loadKey(d.valueType, rec)
	case d.valueType != nil:
		if l.openKey(); rec.Tag == backup.Piece && l.joiner != nil {
			return l.joiner.add(&l.slot.Value, rec.Value)
		}
		return d.decode(l, rec)
	case rec.Tag == backup.Database:
		l.closeKey()
		l.db = byte(rec.A)
	}
	return nil
}

// Prepared is a key as its first record gives it, ready to join a database.
type Prepared struct {
	name      []byte // in its record
	footprint footprint
}

func (l *loader) loadKey(t valueType, rec *backup.Record) error {
	l.closeKey()
	var key Prepared
	if err := l.prepare(t, rec, &key); err != nil {
		return err
	}
	return l.add(&key)
}

// prepare is the part of loading a key that needs no database. No key may be open.
func (l *loader) prepare(t valueType, rec *backup.Record, key *Prepared) error {
	s := &l.slot
	s.name, s.ord, s.deadline, s.version = rec.Name, tree.Position(rec.Name), l.time(rec.A), rec.B
	err := t.decode(l, rec)
	if err == nil {
		it := s.item(false)
		key.name, key.footprint = it.Name(), s.footprint(&it)
	}
	*s = slot{}
	return err
}

// add is quick for keys in the order of their positions, which is how they are written.
func (l *loader) add(key *Prepared) error {
	l.closeKey()
	db, it := &l.dbs[l.db], key.footprint.item
	if !db.keys.Append(l.gen, it) {
		if db.keys.Get(it.Ord, key.name) != nil {
			return errors.New("a repeated key")
		}
		db.keys.Set(l.gen, it)
	}
	db.account(key.name, l.gen, &footprint{}, &key.footprint)
	l.last = key.name
	if big := it.Val; big != nil && l.joiner != nil {
		if s, ok := big.content.(*longString); ok && len(s.text) >= minSharedString {
			l.openKey() // for closeKey to finish
		}
	}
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
	if !l.isOpen {
		return
	}
	if l.joiner != nil && l.slot.kind == KindString {
		l.joiner.finish(&l.slot.Value)
	}
	if l.slot.Exists() {
		l.dbs[l.db].store(&l.slot, l.gen, true)
	}
	l.slot, l.isOpen = slot{}, false
}
