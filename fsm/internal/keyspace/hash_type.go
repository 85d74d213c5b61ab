package keyspace

import (
	"errors"

	"hashkeep/fsm/internal/clock"
	"hashkeep/internal/backup"
	"hashkeep/internal/codec"
)

type hashType struct{}

func (hashType) name() string { return "hash" }

func (hashType) size(big *large) int64 { return tableOf(big).bytes }

// copy shares the table, so from now on neither key may change it in place.
func (hashType) copy(big *large, o *owner) *large {
	if big.gen == o.gen {
		o.gen++
	}
	return big
}

func (hashType) encode(e *encoder, head backup.Record, v Value) bool {
	if v.big != nil {
		head.Tag = backup.LargeHash
		return e.out.Write(head) && tableOf(v.big).fields.Walk(func(it *tableItem) bool {
			f := fieldOf(it)
			return e.omits(f.deadline) ||
				e.out.Write(backup.Record{Tag: backup.Field, A: e.time(f.deadline), Name: f.Name, Value: f.Value})
		})
	}
	e.scratch = e.scratch[:0]
	if !v.volatile || e.omitThrough == 0 {
		e.scratch = v.appendPacked(e.scratch)
	} else {
		for f, r := (Field{}), v.fields(); r.next(&f); {
			if !e.omits(f.deadline) {
				e.scratch = appendValue(codec.AppendBytes(e.scratch, f.Name), f.Value, clock.Time(e.time(f.deadline)))
			}
		}
	}
	head.Tag, head.Value = backup.SmallHash, e.scratch
	return e.out.Write(head)
}

func (hashType) tags() (first, further []backup.Tag) {
	return []backup.Tag{backup.SmallHash, backup.LargeHash}, []backup.Tag{backup.Field}
}

func (hashType) decode(l *loader, rec *backup.Record) error {
	v := &l.slot.Value
	switch rec.Tag {
	case backup.SmallHash:
		if v.unpack(rec.Value, &l.draft); v.volatile && l.offset != 0 {
			shiftFields(l, v)
		}
	case backup.LargeHash:
		v.kind, v.big = KindHash, hold(&table{}, l.gen)
	default:
		if v.kind != KindHash || v.big == nil {
			return errors.New("a field that fits no hash")
		}
		if _, replaced := v.ownTable(l.gen).set(Field{rec.Name, rec.Value, l.time(rec.A)}); replaced {
			return errors.New("a repeated field")
		}
	}
	return nil
}

// shiftFields adds the offset to a small hash, which may make it a large one.
func shiftFields(l *loader, v *Value) {
	var shifted []byte
	for f, r := (Field{}), v.fields(); r.next(&f); {
		shifted = appendValue(codec.AppendBytes(shifted, f.Name), f.Value, l.time(uint64(f.deadline)))
	}
	if v.unpack(shifted, &l.draft); len(shifted) > backup.MaxPackedBytes {
		v.enlarge(l.gen)
	}
}
