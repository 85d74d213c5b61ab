package keyspace

import (
	"slices"

	"hashkeep/fsm/internal/meter"
	"hashkeep/internal/packing"
)

// SortedSet is the sorted set that the running command changes. A missing key
// is an empty set.
type SortedSet struct {
	key     Key
	a       *Access
	changed bool
	// A packed set is edited in draft, which the key's body then aliases.
	draft, packed []byte
}

// OpenSortedSet loads a key for a command that may change it, and then calls
// Save. It returns nil for a key of another kind. An Access has one SortedSet,
// which each call fills anew.
func (a *Access) OpenSortedSet(name []byte) *SortedSet {
	z := &a.sortedSet
	if z.a, z.changed = a, false; a.Open(&z.key, name) && z.key.kind != KindSortedSet {
		return nil
	}
	return z
}

// Ranking returns the members as they are now.
func (z *SortedSet) Ranking() Ranking { return z.key.Ranking() }

// Save stores the changes, if any. The key goes with its last member.
func (z *SortedSet) Save() {
	switch {
	case !z.changed:
	case z.key.big == nil && len(z.key.body) == 0:
		z.a.Delete(&z.key)
	default:
		z.a.Save(&z.key)
	}
}

func (a *Access) bound(b *packing.Bound) int {
	n, _ := b.Parse(a.Notes[b.Name])
	return n
}

// edit prepares the set for a change.
func (z *SortedSet) edit() {
	if !z.changed {
		z.draft = append(z.draft[:0], z.key.body...)
		z.key.kind, z.key.body, z.changed = KindSortedSet, z.draft, true
	}
}

// Set adds a member or changes its score.
func (z *SortedSet) Set(m Scored) {
	k := &z.key
	if z.edit(); k.big == nil {
		if z.setPacked(m) {
			return
		}
		k.big, k.body = newLadder(z.Ranking().Each, z.a.space.gen), nil
	}
	k.ownLadder(z.a.space.gen).set(m)
}

func (z *SortedSet) setPacked(m Scored) (fits bool) {
	var other packedScored
	start, end, before := other.locate(z.key.body, m.Name)
	if start == end && (before >= z.a.bound(&packing.SortedMembers) || len(m.Name) > z.a.bound(&packing.SortedName)) {
		return false
	}
	body := slices.Delete(z.key.body, start, end)
	at, _, _ := other.seek(body, func() bool {
		return other.score > m.Score || other.score == m.Score && other.compareName(m.Name) > 0
	})
	z.packed = appendScored(z.packed[:0], m)
	z.draft = slices.Insert(body, at, z.packed...)
	z.key.body = z.draft
	return true
}

// Remove deletes a member and reports whether it existed.
func (z *SortedSet) Remove(name []byte) bool {
	rank, _, ok := z.Ranking().Rank(name)
	if ok {
		z.remove(rank, rank+1)
	}
	return ok
}

// RemoveRange deletes the members in a range of ranks. It must be the command's
// first change, since it may stop the command for its allowance.
func (z *SortedSet) RemoveRange(from, to int) {
	if from >= to {
		return
	}
	if r, work := z.Ranking(), 0; !r.Small() && to-from < r.Len() {
		r.Range(from, to, false, func(m Scored) bool {
			z.a.Meter.Charge(meter.Visit)
			work += removalWork(m.Name)
			z.a.Meter.Need(int64(work))
			return true
		})
	}
	z.remove(from, to)
}

func removalWork(name []byte) int { return 2*meter.Edit + len(name) }

func (z *SortedSet) remove(from, to int) {
	k := &z.key
	switch z.edit(); {
	case k.big == nil:
		doomed, _ := skipScored(k.body, from)
		rest, _ := skipScored(doomed, to-from)
		k.body = append(k.body[:len(k.body)-len(doomed)], rest...)
	case to-from == z.Ranking().Len():
		k.big, k.body = nil, z.draft[:0]
	default:
		l := k.ownLadder(z.a.space.gen)
		for range to - from {
			name := l.order.At(from).Name()
			z.a.Meter.Spend(removalWork(name))
			l.remove(name)
		}
	}
}

// StoreSorted replaces whatever is under a name, and its deadline, with a set
// of members that are in order and all different. They may be of that same key.
func (a *Access) StoreSorted(name []byte, members []Scored) {
	v, maxName := Value{kind: KindSortedSet}, a.bound(&packing.SortedName)
	if len(members) > a.bound(&packing.SortedMembers) || slices.ContainsFunc(members, func(m Scored) bool { return len(m.Name) > maxName }) {
		v.big = newLadder(func(add func(Scored) bool) {
			for i := 0; i < len(members) && add(members[i]); i++ {
				a.Meter.Charge(2*meter.Edit + len(members[i].Name))
			}
		}, a.space.gen)
	} else {
		for _, m := range members {
			v.body = appendScored(v.body, m)
		}
	}
	var k Key
	a.Open(&k, name)
	a.Replace(&k, v)
}
