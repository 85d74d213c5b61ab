package fsm

import (
	"slices"
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

func TestScansOfARequestAreBounded(t *testing.T) {
	r := newReplica(t)
	r.fill(2*cheapVisits, "SET k%d v")
	r.fill(2*cheapVisits, "HSET h f%d v")
	for _, heavy := range []string{"KEYS none", "SCAN 0 COUNT 9999 TYPE none", "HSCAN h 0 COUNT 9999 MATCH none"} {
		x := newExecutor(r.Store, false)
		x.effort = fullEffort()
		x.visits = 1 // as late in a costly request
		got := renderEach(x.run(nil, batch.Request{Ops: encode(r.op(heavy), r.op(heavy), r.op("SCAN 0 MATCH none"))}))
		if got[0][0] != '[' || got[1] != "-"+errTooMuchWork || got[2][0] != '[' {
			t.Errorf("%s: %q", heavy, got)
		}
	}
}

func TestCopiesOfAnEntryAreBounded(t *testing.T) {
	r := newReplica(t)
	const size = 1 << 20
	r.do("SET big %s", strings.Repeat("x", size))
	r.do("SET small x")
	ops := slices.Repeat([]batch.Op{r.op("COPY big twin REPLACE")}, copyBytesInStock/size)
	got := renderEach(r.writeRaw(encode(append(ops, r.op("COPY big late"), r.op("COPY small cheap"))...)))
	if tail := got[len(got)-3:]; !slices.Equal(tail, []string{":1", "-" + errTooMuchWork, ":1"}) {
		t.Errorf("the last replies are %q", tail)
	}
	r.expect("COPY big late", ":1")
}

func TestCopyChecksMemoryInsideATransaction(t *testing.T) {
	r := newReplica(t)
	r.do("SET big %s", strings.Repeat("x", 10000))
	r.maxMemory = 15000
	if got := r.exec(nil, r.op("COPY big a"), r.op("COPY big b")); got != "[:1, -"+errOOM+"]" {
		t.Errorf("got %s", got)
	}
}
