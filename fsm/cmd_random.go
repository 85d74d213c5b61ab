package fsm

import (
	"math"
	"math/bits"
)

// draw returns a number below n. In Apply the sequence follows from the entry,
// and items are picked by rank, so every replica picks the same.
func (x *executor) draw(n int) int {
	high, _ := bits.Mul64(x.random.Uint64(), uint64(n))
	return int(high)
}

// seed prepares the draws of one command.
func (x *executor) seed() {
	if !x.writable {
		x.random.Seed(x.store.draws.Add(1), uint64(x.now))
	}
}

// pick returns a random item among those that are alive. There must be one.
func pick[V any](x *executor, t *tree[V], alive func(*item[V]) bool) *item[V] {
	var picked *item[V]
	for range 64 {
		if picked = t.at(x.draw(t.len)); alive(picked) {
			return picked
		}
	}
	// Nearly all have expired, and wait to be reclaimed.
	skip := func(it *item[V]) bool {
		picked = it
		return !alive(it)
	}
	if t.ascend(picked.ord, skip) {
		t.ascend(0, skip)
	}
	return picked
}

func randomkey(x *executor, _ [][]byte) {
	if x.liveKeys(x.db) == 0 {
		x.null()
		return
	}
	x.seed()
	x.bulk(pick(x, &x.db.keys, x.alive).name())
}

func hrandfield(x *executor, args [][]byte) {
	if len(args) == 2 {
		if h := x.readHash(args[1]); h != nil && h.exists() {
			h.sample(1, h.len(), false, func(f field) bool { return x.bulk(f.name) })
		} else if h != nil {
			x.null()
		}
		return
	}
	count, ok := x.intArg(args[2])
	withValues := len(args) == 4 && isWord(args[3], "withvalues")
	switch {
	case !ok:
	case count == math.MinInt64:
		x.fail("ERR value is out of range, value must between -9223372036854775807 and 9223372036854775807")
	case len(args) > 3 && !withValues:
		x.fail(errSyntax)
	case withValues && max(count, -count) > math.MaxInt64/2:
		x.fail("ERR value is out of range")
	default:
		if h := x.readHash(args[1]); h != nil {
			h.replySample(count, withValues)
		}
	}
}

// replySample answers count different fields, or -count with repeats.
func (h *hash) replySample(count int64, withValues bool) {
	x, size := h.x, h.len()
	n := int(min(count, int64(size)))
	if count < 0 {
		n = int(min(-count, maxReplyBytes/int64(bulkOverhead)+1))
	}
	if size == 0 || n == 0 {
		x.array(0)
		return
	}
	if !x.fits(n * bulkOverhead) {
		return
	}
	if withValues && !x.resp3 {
		x.array(2 * n)
	} else {
		x.array(n)
	}
	h.sample(n, size, count > 0, func(f field) bool {
		if withValues && x.resp3 {
			x.array(2)
		}
		return x.bulk(f.name) && (!withValues || x.bulk(f.value))
	})
}

// sample visits n random fields of the size that h has.
func (h *hash) sample(n, size int, distinct bool, visit func(field) bool) {
	x := h.x
	x.seed()
	switch {
	case h.big != nil && (n == 1 || n < size/8 && size > h.big.fields.len/8):
		h.sampleFew(n, distinct, visit)
	case distinct || n == 1:
		// One pass, which takes each field with the chance that it has left.
		h.each(func(f field) bool {
			if size--; x.draw(size+1) >= n {
				return true
			}
			n--
			return visit(f) && n > 0
		})
	default:
		all := make([]field, 0, size)
		h.each(func(f field) bool { all = append(all, f); return true })
		for n > 0 && visit(all[x.draw(size)]) {
			n--
		}
	}
}

func (h *hash) sampleFew(n int, distinct bool, visit func(field) bool) {
	seen := map[*item[int64]]bool{}
	for n > 0 {
		it := pick(h.x, &h.big.fields, func(it *item[int64]) bool { return !h.x.expired(it.val) && !seen[it] })
		if distinct {
			seen[it] = true
		}
		if n--; !visit(fieldOf(it)) {
			return
		}
	}
}
