package fsm

import (
	"slices"
	"strings"
	"testing"
	"time"

	"hashkeep/fsm/internal/commands"
	"hashkeep/internal/batch"
)

const errTooMuchWork = "ERR the commands sent with this one have scanned or copied too much; it was not applied, send it again"

func TestCopiesOfAnEntryAreBounded(t *testing.T) {
	r := newReplica(t)
	const size = 1 << 20
	r.do("SET big %s", strings.Repeat("x", size))
	r.do("SET small x")
	ops := slices.Repeat([]batch.Op{r.op("COPY big twin REPLACE")}, 1<<30/size)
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

func TestScriptsHoldOnlyRealCopiesAgainstTheirMemory(t *testing.T) {
	const memory, stopped = 1 << 20, "-ERR Script needed more memory than --script-memory…"
	r := newScriptReplica(t)
	r.do("SET long %s", strings.Repeat("x", memory+1))
	r.do("SET short %s", strings.Repeat("x", memory/2))
	r.fill(5000, "ZADD z 1 m%d")
	r.fill(12000, "ZADD large 1 m%d")
	for _, c := range [][2]string{
		{"'append', 'long', 'y'", stopped},
		{"'setrange', 'long', 0, 'y'", ":1048577"},
		{"'append', 'long', ''", ":1048577"},
		{"'append', 'short', 'y'", ":524289"},
		{"'setrange', 'short', 0, 'y'", ":524289"},
		{"'zintercard', 2, 'large', 'large', 'limit', 1", ":1"},
		{"'zunionstore', 'd', 3, 'z', 'z', 'z'", ":5000"},
		{"'zinterstore', 'd', 2, 'large', 'z'", ":5000"},
		{"'zdiffstore', 'd', 2, 'z', 'large'", ":0"},
		{"'zunion', 1, 'large'", stopped},
	} {
		b := r.scripted(encode(r.eval("return redis.pcall(" + c[0] + ")")))
		r.expectResults(r.applyEntry(r.rehearse(patientRehearser(r.Store, time.Minute, memory), b)), c[1])
	}
	r.expect("GETRANGE short 0 1", `"yx"`)
	r.expect("GETRANGE long 0 1", `"yx"`)
	r.expect("APPEND long y", ":1048578")
}
