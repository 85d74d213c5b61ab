package keyspace

import (
	"math/bits"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/tree"
)

// Seed sets the random choices that follow. Items are picked by rank, so
// replicas with one seed pick the same.
func (a *Access) Seed(n uint64, now clock.Time) { a.random.Seed(n, uint64(now)) }

// sampledBytes is the memory that a sample needs for each element that it remembers.
const sampledBytes = 56

// draw returns a number below n.
func (a *Access) draw(n int) int {
	high, _ := bits.Mul64(a.random.Uint64(), uint64(n))
	return int(high)
}

// pick returns a random item among those that are alive. There must be one.
func pick[V any](a *Access, t *tree.Tree[V], alive func(*tree.Item[V]) bool) *tree.Item[V] {
	var picked *tree.Item[V]
	for range 64 {
		a.Meter.Charge(meter.Lookup)
		if picked = t.At(a.draw(t.Len())); alive(picked) {
			return picked
		}
	}
	// Nearly all have expired, and wait to be reclaimed.
	skip := func(it *tree.Item[V]) bool {
		a.Meter.Charge(meter.Visit)
		picked = it
		return !alive(it)
	}
	if t.Ascend(picked.Ord, skip) {
		t.Ascend(0, skip)
	}
	return picked
}

// RandomKey returns the name of a key of the selected database, which must have one.
func (a *Access) RandomKey() []byte {
	return pick(a, &a.db.keys, func(it *keyItem) bool { return a.Alive(Listed{it}) }).Name()
}

// Sample visits n random fields until visit returns false. size is h.Len().
func (h *Hash) Sample(n, size int, distinct bool, visit func(Field) bool) {
	switch {
	case !h.Small() && (n == 1 || n < size/8 && size > h.StoredFields()/8):
		h.sampleFew(n, distinct, visit)
	case distinct || n == 1:
		// One pass, which takes each field with the chance that it has left.
		h.Each(func(f Field) bool {
			h.a.Meter.Charge(meter.Visit)
			if size--; h.a.draw(size+1) >= n {
				return true
			}
			n--
			return visit(f) && n > 0
		})
	default:
		h.a.Meter.Hold(int64(size) * sampledBytes)
		h.a.Meter.Charge(size * meter.Visit)
		all := make([]Field, 0, size)
		h.Each(func(f Field) bool { all = append(all, f); return true })
		for n > 0 && visit(all[h.a.draw(size)]) {
			n--
		}
	}
}

func (h *Hash) sampleFew(n int, distinct bool, visit func(Field) bool) {
	seen := map[*tableItem]bool{}
	for n > 0 {
		it := pick(h.a, &h.table().fields, func(it *tableItem) bool { return !h.a.expired(it.Val) && !seen[it] })
		if distinct {
			seen[it] = true
		}
		if n--; !visit(fieldOf(it)) {
			return
		}
	}
}
