package fsm

import (
	"bytes"
	"runtime"
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

func TestALoadedStringTakesNoMoreMemoryThanBefore(t *testing.T) {
	for _, size := range []int{64 << 10, 1 << 20, 2<<20 + 1} {
		r := newReplica(t)
		r.applyEntry(batch.Entry{Level: MaxLevel})
		r.do("SET original %s", strings.Repeat("x", size))
		r.fill(8, "COPY original copy%d")
		r.do("SET other %sy", strings.Repeat("x", size-1))
		file, loaded := snapshotOf(t, r.Store), newReplica(t)
		before := liveHeap()
		if err := loaded.Restore(bytes.NewReader(file)); err != nil {
			t.Fatal(err)
		}
		if grown := liveHeap() - before; grown > float64(2*size+256<<10) {
			t.Errorf("two strings of %d bytes and 8 copies take %.0f", size, grown)
		}
		if !bytes.Equal(snapshotOf(t, loaded.Store), file) {
			t.Errorf("%d bytes: the state has changed", size)
		}
		loaded.seq, loaded.index = r.seq, r.index
		loaded.do("SETRANGE copy1 0 a")
		loaded.do("APPEND copy2 b")
		loaded.do("APPEND copy3 c")
		for line, want := range map[string]string{"GETRANGE copy1 0 1": "ax", "GETRANGE copy2 0 1": "xx", "GETRANGE copy2 -2 -1": "xb", "GETRANGE copy3 -2 -1": "xc", "GETRANGE original -2 -1": "xx"} {
			if got := loaded.do("%s", line); !strings.Contains(got, want) {
				t.Errorf("%d bytes: %s gives %s", size, line, got)
			}
		}
	}
}

func TestLoadingCopiesLeavesLittleGarbage(t *testing.T) {
	r := newReplica(t)
	r.do("SET original %s", strings.Repeat("x", 6<<20))
	r.fill(10, "COPY original copy%d")
	file := snapshotOf(t, r.Store)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := Decode(bytes.NewReader(file))
	if runtime.ReadMemStats(&after); err != nil || after.TotalAlloc-before.TotalAlloc > uint64(len(file)/2) {
		t.Errorf("a snapshot of %d bytes allocated %d: %v", len(file), after.TotalAlloc-before.TotalAlloc, err)
	}
}

func TestReplaceLetsGoOfTheOldStateFirst(t *testing.T) {
	const size = 8 << 20
	r, source := newReplica(t), sampleStore(t)
	r.do("SET old %s", strings.Repeat("x", size))
	file, before, freed := snapshotOf(t, source.Store), liveHeap(), 0.0
	if err := r.Replace(bytes.NewReader(file), func() { freed = before - liveHeap() }); err != nil {
		t.Fatal(err)
	}
	if freed < size*0.9 || digestOf(r.Store) != digestOf(source.Store) {
		t.Errorf("%.0f bytes were free before the load; digests %s, %s", freed, digestOf(r.Store), digestOf(source.Store))
	}
}
