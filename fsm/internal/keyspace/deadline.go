package keyspace

import (
	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/tree"
)

// queue holds names in the order of their deadlines.
type queue struct{ tree.Tree[struct{}] }

// move takes name from one deadline to another; 0 is none.
func (q *queue) move(gen tree.Generation, name []byte, from, to clock.Time) {
	if from != 0 {
		q.Remove(gen, uint64(from), name)
	}
	if to != 0 {
		q.Set(gen, tree.Item[struct{}]{Ord: uint64(to), Rec: tree.NewRecord(name, nil)})
	}
}

// first returns the earliest deadline, or 0.
func (q *queue) first() clock.Time {
	if q.Len() == 0 {
		return 0
	}
	return clock.Time(q.At(0).Ord)
}

// schedule sums up a value's deadlines. Only a hash has any inside it.
type schedule struct {
	end   clock.Time // when the key goes: at its deadline, or with its last field
	first clock.Time // the earliest deadline of a field
	timed int        // the fields that have one
}

func (v *Value) schedule() schedule {
	s := schedule{end: v.deadline}
	switch {
	case v.volatile:
		var last clock.Time
		for f, r := (Field{}), v.fields(); r.next(&f); {
			if f.deadline != 0 {
				s.first, last = clock.Earlier(s.first, f.deadline), max(last, f.deadline)
				s.timed++
			}
		}
		if s.timed == v.names.count() {
			s.end = clock.Earlier(s.end, last)
		}
	case v.big != nil:
		if t, ok := v.big.content.(*table); ok && t.due.Len() > 0 {
			s.first, s.timed = t.due.first(), t.due.Len()
			if s.timed == t.fields.Len() {
				s.end = clock.Earlier(s.end, clock.Time(t.due.At(s.timed-1).Ord))
			}
		}
	}
	return s
}

// lapsed counts the fields that have expired by now but are still stored.
func (v *Value) lapsed(now clock.Time) int {
	if v.big != nil && v.kind == KindHash {
		return tableOf(v.big).due.CountThrough(uint64(now))
	}
	if !v.volatile {
		return 0
	}
	count := 0
	for f, r := (Field{}), v.fields(); r.next(&f); {
		if clock.Passed(f.deadline, now) {
			count++
		}
	}
	return count
}

// Now returns the time that deadlines are held against, in Unix milliseconds.
func (a *Access) Now() int64 { return a.space.clock.Offset.Unix(a.now) }

// Passed reports whether a deadline in Unix milliseconds has come; 0 is none.
func (a *Access) Passed(deadline int64) bool { return deadline != 0 && deadline <= a.Now() }

// Deadline returns a key's deadline in Unix milliseconds, or 0.
func (a *Access) Deadline(v *Value) int64 { return a.space.clock.Offset.Unix(v.deadline) }

// SetDeadline takes Unix milliseconds, or 0. If that has passed, Save deletes the key.
func (a *Access) SetDeadline(k *Key, deadline int64) {
	k.deadline, k.overdue = a.space.clock.Offset.Stored(deadline), a.Passed(deadline)
}

// Early reports whether the request has met a deadline that has passed by its
// own time, but not by the log's clock.
func (a *Access) Early() bool { return a.early }

// expired reports whether a deadline has passed for the running request.
func (a *Access) expired(deadline clock.Time) bool {
	if !clock.Passed(deadline, a.now) {
		return false
	}
	a.early = a.early || deadline > a.space.clock.Now
	return true
}

// countExpired is expired for many deadlines, which count counts up to a time.
func (a *Access) countExpired(count func(now clock.Time) int) int {
	n := count(a.now)
	a.early = a.early || n > 0 && n != count(a.space.clock.Now)
	return n
}
