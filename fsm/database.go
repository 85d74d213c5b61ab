package fsm

import (
	"hashkeep/internal/batch"

	"hashkeep/internal/chunked"
)

// database is one keyspace. A copy of it is a view, once the generation has moved.
type database struct {
	keys    tree[header]
	deaths  queue // keys by schedule.death
	sweeps  queue // hashes by schedule.first
	expires int64 // keys that have a deadline of their own
	bytes   int64
}

type databases [batch.Databases]database

func (dbs *databases) bytes() (total int64) {
	for i := range dbs {
		total += dbs[i].bytes
	}
	return total
}

// slot is a key that is open for a change: edit its value, then store it.
type slot struct {
	value
	name []byte
	ord  uint64
	was  footprint
}

// footprint is what the database holds for a key, beside the value itself.
type footprint struct {
	schedule
	rec     []byte // nil if the key is not stored
	size    int64
	expires int64 // 1 if it has a deadline
}

func (s *slot) footprint(rec []byte) footprint {
	f := footprint{schedule: s.schedule(), rec: rec, size: s.size(s.name)}
	if s.deadline != 0 {
		f.expires = 1
	}
	return f
}

// open loads the stored key, expired or not, into s.
func (db *database) open(s *slot, name []byte) {
	*s = slot{name: name, ord: position(name)}
	if it := db.keys.get(s.ord, name); it != nil {
		s.decode(it)
		s.was = s.footprint(it.rec)
	}
}

// store writes s back. Unless shared says that a View may be reading the old
// record, it reuses one of the right size, so that overwrites make no garbage.
func (db *database) store(s *slot, gen generation, shared bool) {
	rec := s.was.rec
	if rec != nil {
		_, rest := cut(rec)
		if len(rest) != 1+len(s.body) || shared {
			rec = nil
		} else {
			rec = rec[:len(rec)-len(rest)]
		}
	}
	if rec == nil {
		rec = newRecord(s.name, 1+len(s.body))
	}
	rec = append(append(rec, s.tag()), s.body...)
	db.keys.put(gen, item[header]{ord: s.ord, rec: rec, val: s.header})
	db.account(s, gen, s.footprint(rec))
}

// remove deletes the key that s holds, and leaves s empty.
func (db *database) remove(s *slot, gen generation) {
	db.keys.remove(gen, s.ord, s.name)
	db.account(s, gen, footprint{})
	s.value = value{}
}

func (db *database) account(s *slot, gen generation, now footprint) {
	reschedule(&db.deaths, gen, s.name, s.was.death, now.death)
	reschedule(&db.sweeps, gen, s.name, s.was.first, now.first)
	db.bytes += now.size - s.was.size
	db.expires += now.expires - s.was.expires
	s.was = now
}

// setField stores f in a large hash that its caller owns, and returns the
// deadline of the field that it replaced, if any.
func (l *large) setField(f field) (was int64, replaced bool) {
	ord := position(f.name)
	if old := l.fields.get(ord, f.name); old != nil {
		was, replaced = old.val, true
		l.bytes -= fieldSize(old)
	}
	it := item[int64]{ord: ord, val: f.deadline, rec: chunked.Append(newRecord(f.name, len(f.value)), f.value)}
	l.put(it, was)
	return was, replaced
}

// setDeadline changes the deadline of a stored field without copying its value.
func (l *large) setDeadline(name []byte, deadline int64) {
	it := *l.fields.get(position(name), name)
	l.bytes -= fieldSize(&it)
	was := it.val
	it.val = deadline
	l.put(it, was)
}

func (l *large) put(it item[int64], wasDeadline int64) {
	l.fields.put(l.gen, it)
	l.bytes += fieldSize(&it)
	reschedule(&l.due, l.gen, it.name(), wasDeadline, it.val)
}

// removeField deletes a stored field.
func (l *large) removeField(name []byte) {
	old := *l.fields.get(position(name), name)
	l.fields.remove(l.gen, old.ord, name)
	l.bytes -= fieldSize(&old)
	reschedule(&l.due, l.gen, name, old.val, 0)
}

func fieldSize(it *item[int64]) int64 {
	size := fieldOverhead + len(it.rec)
	if it.val != 0 {
		size += deadlineOverhead + len(it.name())
	}
	return int64(size)
}

func fieldOf(it *item[int64]) field {
	name, value := cut(it.rec)
	return field{name, value, it.val}
}

// ownLarge returns v's large content in a form that gen may change.
func (v *value) ownLarge(gen generation) *large {
	if v.big.gen != gen {
		clone := *v.big
		clone.gen = gen
		v.big = &clone
	}
	return v.big
}
