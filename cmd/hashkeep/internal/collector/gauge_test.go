package collector

import (
	"slices"
	"testing"
)

func TestGaugeIsFullBeforeTheProcessIsKilled(t *testing.T) {
	const mib = 1 << 20
	for name, c := range map[string]struct {
		heap heap
		full bool
	}{
		"garbage up to the runtime's limit": {heap{live: 200 * mib, objects: 340 * mib, held: 352 * mib}, false},
		"free memory beyond it":             {heap{live: 200 * mib, objects: 200 * mib, free: 100 * mib, held: 390 * mib}, false},
		"live data":                         {heap{live: 310 * mib, objects: 320 * mib, held: 330 * mib}, true},
		"holes":                             {heap{live: 100 * mib, objects: 100 * mib, held: 380 * mib}, true},
	} {
		g, unknown := Gauge{memory: 400 * mib, data: noData}, Gauge{}
		if g.read(c.heap); g.Full() != c.full || unknown.tooFull(c.heap) {
			t.Errorf("%s: full is %v", name, g.Full())
		}
	}
}

func noData() uint64 { return 0 }

func TestAFullHeapIsCollectedOnceDataIsDeleted(t *testing.T) {
	data := uint64(500 << 20)
	g, full := Gauge{memory: 1 << 30, data: func() uint64 { return data }}, heap{live: 1 << 30, objects: 1 << 30}
	for range 100 {
		g.read(full)
	}
	if data -= 20 << 20; !g.read(full) || g.read(full) {
		t.Error("the deletion did not bring exactly one collection")
	}
}

func TestAFullHeapIsCollectedEverMoreRarely(t *testing.T) {
	g, full := Gauge{memory: 1 << 30, data: noData}, heap{live: 1 << 30, objects: 1 << 30}
	for range 2 {
		var at []int
		for i := 1; i <= 40; i++ {
			if g.read(full) {
				at = append(at, i)
			}
		}
		if g.read(heap{}); g.Full() || !slices.Equal(at, []int{2, 6, 14, 30}) {
			t.Errorf("collected at the ticks %v, and full is %v afterwards", at, g.Full())
		}
	}
}
