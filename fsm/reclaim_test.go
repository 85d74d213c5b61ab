package fsm

import (
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

func TestLongNamesUseUpWhatAnEntryReclaims(t *testing.T) {
	r, name := newReplica(t), strings.Repeat("k", reclaimPerTick<<10)
	r.applyEntry(batch.Entry{Level: level3})
	for i := range 3 {
		r.do("SET %s%d v PX 50", name, i)
		r.do("HSET %sh%d stays 1 goes 1", name, i)
		r.do("HPEXPIRE %sh%d 50 FIELDS 1 goes", name, i)
	}
	r.now += 50
	before := r.Work()
	r.apply()
	if ticks, work := 1+r.settle(), r.Work()-before; ticks != 6 || work < int64(6*len(name)) {
		t.Errorf("six names took %d ticks, and counted as %d of work", ticks, work)
	}
}
