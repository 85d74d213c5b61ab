package fsm

import (
	"slices"
	"strings"
	"testing"

	"hashkeep/fsm/internal/commands"
	"hashkeep/internal/batch"
)

func TestCopiesOfAnEntryAreBounded(t *testing.T) {
	r := newReplica(t)
	const size = 1 << 20
	r.do("SET big %s", strings.Repeat("x", size))
	r.do("SET small x")
	ops := slices.Repeat([]batch.Op{r.op("COPY big twin REPLACE")}, 1<<30/size)
	const errTooMuchWork = "ERR the commands sent with this one have scanned or copied too much; it was not applied, send it again"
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
	if got := r.exec(nil, r.op("COPY big a"), r.op("COPY big b")); got != "[:1, -"+commands.ErrOOM+"]" {
		t.Errorf("got %s", got)
	}
}
