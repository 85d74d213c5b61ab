package keyspace

import (
	"hashkeep/fsm/internal/clock"
	"hashkeep/internal/keyevent"
)

// Expiry is logical: whatever has a deadline at or before the log's clock is
// absent to every command. Its memory is reclaimed afterwards, a bounded amount
// in each entry, so that many deadlines at once hold up nobody.

func (dbs *databases) nextDeadline() (next clock.Time) {
	for i := range dbs {
		next = clock.Earlier(next, clock.Earlier(dbs[i].ends.first(), dbs[i].sweeps.first()))
	}
	return next
}

// NextDeadline returns when there will next be something to reclaim, or 0.
func (ks *Keyspace) NextDeadline() clock.Time {
	next := ks.dbs.nextDeadline()
	if ks.staging != nil {
		next = clock.Earlier(next, ks.staging.deadline)
	}
	return next
}

// Reclaim frees up to budget keys and fields that have expired. If byName, a
// key counts once more for each KiB of its name, which each visit hashes and copies.
// What a key costs the indexes counts too.
func (a *Access) Reclaim(budget int, byName bool) {
	const indexWorkPerKey = 2048
	a.indexing.work = 0
	left := func() int { return budget - a.indexing.work/indexWorkPerKey }
	visit := func(name []byte) []byte {
		if a.Meter.Spend(len(name)); byName {
			budget -= len(name) >> 10
		}
		return name
	}
	if s := a.space.staging; s != nil && clock.Passed(s.deadline, a.now) {
		a.AbortRestore()
	}
	for i := range a.space.dbs {
		a.Select(byte(i))
		for ; left() > 0 && clock.Passed(a.db.ends.first(), a.now); budget-- {
			var k Key
			a.Open(&k, visit(a.db.ends.At(0).Name()))
		}
		for left() > 0 && clock.Passed(a.db.sweeps.first(), a.now) {
			name := visit(a.db.sweeps.At(0).Name())
			budget -= a.sweep(name, max(budget, 1))
		}
	}
}

// expire reclaims a key whose time has come.
func (a *Access) expire(k *Key) {
	if clock.Passed(k.deadline, a.now) {
		a.ExpiredKeys++
		a.Notify(keyevent.Expired, "expired", k.name)
	} else {
		a.ExpiredFields += uint64(k.was.timed)
		a.Notify(keyevent.Hash, "hexpired", k.name)
		a.Notify(keyevent.Generic, "del", k.name)
	}
	a.drop(k)
	a.changed(k.name, 0, 0)
}

// sweep reclaims expired fields of a hash that has others, and returns how many.
func (a *Access) sweep(name []byte, budget int) int {
	h := a.OpenHash(name)
	count := h.key.wasLapsed
	if h.Small() {
		h.edit()
	} else {
		count = min(count, budget)
		t := h.ownTable()
		for range count {
			t.remove(t.due.At(0).Name())
		}
	}
	a.put(&h.key)
	a.ExpiredFields += uint64(count)
	a.changed(name, 0, 0)
	return count
}
