package fsm

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

const usersSchema = "FT.CREATE users PREFIX 1 user: SCHEMA email TAG city TAG age NUMERIC"

// workOf returns what a read is charged.
func (r *replica) workOf(line string) int64 {
	x := &executor{}
	x.begin(&r.state, r.now)
	if reply := x.run(nil, batch.Request{Ops: encode(r.op(line))}); reply[0] == '-' {
		r.t.Fatalf("%s: %s", line, reply)
	}
	return x.Meter.Used()
}

func TestABuildTakesBoundedStepsAndHidesNothing(t *testing.T) {
	t.Parallel()
	r := newestReplica(t)
	r.fill(5000, "HSET user:%[1]d email u%[1]d@example.com city oslo age %[1]d")
	bare := r.Stats().UsedMemory
	r.maxMemory = bare + 200_000
	r.expect(usersSchema, "+OK")
	if r.settle(); !strings.Contains(r.do("FT.INFO users"), "+indexing, :1") || r.Stats().UsedMemory > r.maxMemory+200_000 {
		t.Fatalf("the build has not stopped at --max-memory: %s", r.do("FT.INFO users"))
	}
	r.maxMemory = 0
	for i := 0; i == 0 || r.TickDue(r.now); i++ {
		before := r.Work()
		if r.do("HSET user:%d age 9000", i); r.Work()-before > allowance {
			t.Fatalf("an entry did %d of work", r.Work()-before)
		}
		r.expect(`FT.SEARCH users "@age:[9000 inf]" LIMIT 0 0`, fmt.Sprintf("[:%d]", i+1))
		r.reload()
	}
	if perValue := (r.Stats().UsedMemory - bare) / 15000; perValue > 64 {
		t.Errorf("a value counts %d bytes", perValue)
	}
	r.do("PEXPIRE user:4000 1")
	r.now++
	for _, query := range []string{
		`"@email:{u77@example.com}"`, `"@age:[100 inf]" SORTBY age DESC LIMIT 900 20`, `* SORTBY age`, `"@city:{oslo}" LIMIT 4000 10`,
		`"@city:{oslo} @age:[100 110] -@email:{*3*}"`, `"@email:{u499*}"`,
	} {
		if work := r.workOf("FT.SEARCH users " + query); work > 40_000 {
			t.Errorf("%s costs %d", query, work)
		}
	}
	// A pipeline in a large database is read ahead, which must change no reply.
	find := r.op("FT.SEARCH users @email:{$p} NOCONTENT PARAMS 2 p New@example.com")
	r.write(r.op("HSET user:7 email new@example.com age 1"), r.op("HSET user:none age"), r.op("HMSET user:new age x"))
	if got := r.read(find, r.op("FT.SEARCH users @ PARAMS"), r.op("FT.SEARCH none * PARAMS 2"), find); strings.Count(got, `[:1, "user:7"]`) != 2 {
		t.Errorf("a pipeline gets %s", got)
	}
	r.expect("FT.DROPINDEX users", "+OK")
	if used := r.Stats().UsedMemory; used > bare+300 {
		t.Errorf("%d bytes are left of %d", used, bare)
	}
}

func manyTags(n int) string {
	var tags strings.Builder
	for i := range n {
		fmt.Fprintf(&tags, "%d,", i)
	}
	return tags.String()
}

// A few bytes of a request can move thousands of values in each of many indexes.
func TestNoEntryDoesMuchForTheIndexes(t *testing.T) {
	t.Parallel()
	r := newestReplica(t)
	for i := range 3 {
		r.do("FT.CREATE i%d PREFIX 1 in: SCHEMA t TAG n NUMERIC", i)
	}
	r.do("HSET in:a t %s", manyTags(1500))
	r.do("HSET out t %s", manyTags(1500))
	r.do("HSET in:huge t %s", manyTags(100_000))
	r.expect("FT.SEARCH i0 * NOCONTENT", `[:1, "in:a"]`)
	rehearsed, last := false, r.Work()
	r.applied = func(entry []byte) {
		var e batch.Entry
		if err := decodeEntry(&e, entry); err != nil || e.Rehearsed == nil && r.Work()-last > allowance+allowance/4 {
			t.Errorf("an entry did %d of work (%v)", r.Work()-last, err)
		}
		rehearsed, last = rehearsed || e.Rehearsed != nil, r.Work()
	}
	for _, pair := range [][]batch.Op{{r.op("RENAME out in:b"), r.op("RENAME in:b out")}, {r.op("HSET in:a n x"), r.op("HSET in:a n 1")}} {
		ops := slices.Repeat(pair, 3)
		r.write(ops...)
		rehearsed = false
		if r.exec(nil, ops...); !rehearsed {
			t.Errorf("a transaction of %s was not rehearsed", pair[0].Args)
		}
	}
	rehearsed = false
	if r.exec(nil, slices.Repeat([]batch.Op{r.op("HSET in:small t a,b n 1")}, 200)...); rehearsed {
		t.Error("a transaction of small writes was rehearsed")
	}
	for i := range 8 {
		r.do("COPY in:a in:%d", i)
		r.do("PEXPIRE in:%d 5", i)
	}
	r.now += 5
	if r.settle(); r.do("FT.SEARCH i2 * LIMIT 0 0") != "[:2]" {
		t.Error("the copies are still found")
	}
}

func TestALongSearchRunsOnAView(t *testing.T) {
	t.Parallel()
	r := newestReplica(t)
	r.do(usersSchema)
	r.fill(4000, "HSET user:%[1]d email u%[1]d city oslo age %[1]d")
	if work := r.workOf(`FT.SEARCH users "-@age:[1 1]"`); work < shortWork {
		t.Errorf("a search of every hash is charged %d, and so keeps the lock", work)
	}
	r.expect(`FT.SEARCH users "-@age:[1 1]" SORTBY age NOCONTENT LIMIT 0 2`, `[:3999, "user:0", "user:2"]`)
}

func TestOnlyAnExpiryThatBearsOnASearchMakesItWait(t *testing.T) {
	r := newestReplica(t)
	r.do(usersSchema)
	r.fill(4, "HSET user:%[1]d email u%[1]d age %[1]d")
	r.do("HPEXPIRE user:1 5 FIELDS 1 age")
	for query, waits := range map[string]bool{"@age:[0 2]": true, "-@age:[1 1]": true, "@age:[2 3]": false, "@email:{u2|u3}": false} {
		if _, ok := r.Read(nil, batch.Request{Ops: encode(r.op(fmt.Sprintf("FT.SEARCH users %q NOCONTENT", query)))}, r.now+5, true); ok == waits {
			t.Errorf("%s: answered is %v", query, ok)
		}
	}
}

func TestLimitsOfIndexesAndQueries(t *testing.T) {
	t.Parallel()
	r := newestReplica(t)
	for i := range 128 {
		r.do("FT.CREATE i%d SCHEMA t TAG", i)
	}
	for request, want := range map[string]string{
		"FT.CREATE more SCHEMA t TAG": "at most 128 indexes",
		"FT.SEARCH i0 " + strings.Repeat("(", 128) + "*" + strings.Repeat(")", 128):           "[:0]",
		"FT.SEARCH i0 " + strings.Repeat("-(", 65) + "*":                                      "at offset 129 near '(*': a query nests at most 128 deep",
		"FT.SEARCH i0 " + strings.Repeat("*", 256<<10+1):                                      "at most 262144 bytes",
		"FT.SEARCH i0 " + strings.Repeat("@t:{$p}", 70) + " PARAMS 2 p " + manyTags(1000):     "at most 262144 bytes",
		"FT.CREATE wide SCHEMA" + strings.ReplaceAll(" "+manyTags(129), ",", " NUMERIC "):     "at most 128 fields",
		"FT.CREATE wide PREFIX 33 " + strings.ReplaceAll(manyTags(33), ",", " ") + "SCHEMA t": "at most 32 prefixes",
	} {
		if got := r.do("%s", request); !strings.Contains(got, want) {
			t.Errorf("%.60s: %s", request, got)
		}
	}
}
