package keyspace

import (
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/batch"
)

// database is the keys under one SELECT index. A copy of it stands still once the generation has moved.
type database struct {
	keys    tree.Tree[header]
	ends    queue // keys by schedule.end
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
	Value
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
	f := footprint{schedule: s.schedule(), rec: rec, size: s.Size(s.name)}
	if s.deadline != 0 {
		f.expires = 1
	}
	return f
}

// open loads the stored key, expired or not, into s.
func (db *database) open(s *slot, name []byte) {
	*s = slot{name: name, ord: tree.Position(name)}
	if it := db.keys.Get(s.ord, name); it != nil {
		s.decode(it)
		s.was = s.footprint(it.Rec)
	}
}

// store writes s back. Unless shared says that a fork may be reading the old
// record, it reuses one of the right size, so that overwrites make no garbage.
func (db *database) store(s *slot, gen tree.Generation, shared bool) {
	rec := s.was.rec
	if rec != nil {
		_, rest := tree.Cut(rec)
		if len(rest) != 1+len(s.body) || shared {
			rec = nil
		} else {
			rec = rec[:len(rec)-len(rest)]
		}
	}
	if rec == nil {
		rec = tree.NewRecord(s.name, 1+len(s.body))
	}
	rec = append(append(rec, s.tag()), s.body...)
	db.keys.Put(gen, tree.Item[header]{Ord: s.ord, Rec: rec, Val: s.header})
	db.account(s, gen, s.footprint(rec))
}

// remove deletes the key that s holds, and leaves s empty.
func (db *database) remove(s *slot, gen tree.Generation) {
	db.keys.Remove(gen, s.ord, s.name)
	db.account(s, gen, footprint{})
	s.Value = Value{}
}

func (db *database) account(s *slot, gen tree.Generation, now footprint) {
	if s.was.end != now.end {
		db.ends.move(gen, s.name, s.was.end, now.end)
	}
	if s.was.first != now.first {
		db.sweeps.move(gen, s.name, s.was.first, now.first)
	}
	db.bytes += now.size - s.was.size
	db.expires += now.expires - s.was.expires
	s.was = now
}
