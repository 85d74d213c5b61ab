package collector

import (
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
	"testing"
)

func TestHeadroomIsAFixedAmountOrAShareOfTheHeap(t *testing.T) {
	for live, want := range map[uint64]int{0: 800, 16 << 20: 200, 32 << 20: 100, 1 << 30: 50} {
		var r headroom
		if !r.adjust(heap{live: live}, 0) || r.percent != want || r.adjust(heap{live: live + 1<<20}, 0) {
			t.Errorf("%d live bytes: %d%%, want %d%% in one change", live, r.percent, want)
		}
	}
}

func TestALoadHasItsRoomUntilTheNextCollection(t *testing.T) {
	var r headroom
	for i, step := range []struct {
		live, cycles, loading uint64 // sizes in MiB
		want                  int
	}{
		{4, 1, 0, 800},
		{4, 1, 400, 19900},
		{100, 2, 400, 700},
		{100, 2, 0, 500},
		{100, 3, 0, 50},
		{1000, 4, 400, 50}, // the old data's room is enough
	} {
		if r.adjust(heap{live: step.live << 20, cycles: step.cycles}, step.loading<<20); r.percent != step.want {
			t.Errorf("step %d: %d%%, want %d%%", i, r.percent, step.want)
		}
	}
}

// releases returns the ticks at which a heap of 1 GiB is released, if it makes garbage at the given rate.
func releases(ticks int, garbage func(tick int) uint64) (at []int) {
	var i idleness
	h := heap{live: 1 << 30, objects: 1 << 30, allocated: 1 << 30}
	for now := range ticks {
		made := garbage(now)
		h.allocated, h.objects = h.allocated+made, h.objects+made
		if i.due(h, 0) {
			at, h.objects = append(at, now), h.live
		}
	}
	return at
}

func TestMemoryGoesBackTwiceAfterALoadAndNeverDuringOne(t *testing.T) {
	const end = 500
	got := releases(3000, func(tick int) uint64 {
		if tick <= end {
			return 1 << 20
		}
		return 10 << 10
	})
	if want := []int{end + quietTicks, end + quietTicks + repeatTicks}; !slices.Equal(got, want) {
		t.Errorf("released at %v, want %v", got, want)
	}
}

func TestTheEndOfASnapshotIsReleasedThoughTheHeapShowsNoGarbage(t *testing.T) {
	const end = 100
	var i idleness
	var at []int
	for now := range 10 * earnTicks {
		if i.due(heap{live: 1 << 30, objects: 1 << 30}, uint64(min(now/end, 1))) {
			at = append(at, now)
		}
	}
	if want := []int{end, end + repeatTicks}; !slices.Equal(at, want) {
		t.Errorf("released at %v, want %v", at, want)
	}
}

func TestBurstsAreSeldomReleased(t *testing.T) {
	for seed := range uint64(20) {
		random, busy := rand.New(rand.NewPCG(seed, 0)), make([]bool, 10*earnTicks)
		for from := 0; from < len(busy); from += 1 + random.IntN(6*quietTicks) {
			busy[from] = true
		}
		at := releases(len(busy), func(tick int) uint64 {
			if busy[tick] {
				return 100 << 20
			}
			return 0
		})
		if len(at) < 10 || len(at) > 2*(10+savedReleases) {
			t.Errorf("seed %d: %d releases", seed, len(at))
		}
		for _, tick := range at {
			if slices.Contains(busy[tick+1-quietTicks:tick+1], true) {
				t.Errorf("seed %d: released at %d, just after a burst", seed, tick)
			}
		}
	}
}

func TestReleaseGivesMemoryBackAndKeepsTheLimit(t *testing.T) {
	const limit = 1 << 40
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(limit))
	garbage := make([][]byte, 5*releaseStep>>20)
	for i := range garbage {
		garbage[i] = make([]byte, 1<<20)
	}
	before := readHeap()
	runtime.KeepAlive(garbage)
	release()
	if after := readHeap(); after.held+4*releaseStep > before.held || after.free > minSpare {
		t.Errorf("from %+v to %+v", before, after)
	}
	if got := debug.SetMemoryLimit(-1); got != limit {
		t.Errorf("the limit is now %d", got)
	}
}
