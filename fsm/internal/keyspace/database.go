package keyspace

import (
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/batch"
)

// database is the keys under one SELECT index. A copy of it stands still once the generation has moved.
type database struct {
	keys    tree.Tree[*large]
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
	item    keyItem // zero if the key is not stored
	body    int     // its length
	size    int64
	expires int64 // 1 if it has a deadline
}

func (f *footprint) stored() bool { return f.item.Rec != tree.Record{} }

func (s *slot) footprint(it *keyItem) footprint {
	f := footprint{schedule: s.schedule(), item: *it, body: len(s.body), size: s.Size(s.name)}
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
		s.was = s.footprint(it)
	}
}

// store writes s back. Unless shared says that a fork may be reading the old
// record, it reuses one of the right size, so that overwrites make no garbage.
func (db *database) store(s *slot, gen tree.Generation, shared bool) {
	it := s.item(s.was.stored() && !shared)
	if it != s.was.item {
		db.keys.Put(gen, it)
	}
	now := s.footprint(&it)
	db.account(s.name, gen, &s.was, &now)
	s.was = now
}

// remove deletes the key that s holds, and leaves s empty.
func (db *database) remove(s *slot, gen tree.Generation) {
	db.keys.Remove(gen, s.ord, s.name)
	db.account(s.name, gen, &s.was, &footprint{})
	s.Value, s.was = Value{}, footprint{}
}

func (db *database) account(name []byte, gen tree.Generation, was, now *footprint) {
	if was.end != now.end {
		db.ends.move(gen, name, was.end, now.end)
	}
	if was.first != now.first {
		db.sweeps.move(gen, name, was.first, now.first)
	}
	db.bytes += now.size - was.size
	db.expires += now.expires - was.expires
}
