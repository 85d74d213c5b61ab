package fsm

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"hashkeep/fsm/internal/commands"
	"hashkeep/internal/backup"
	"hashkeep/internal/batch"
)

func levelTwoReplica(t testing.TB) *replica {
	r := newReplica(t)
	r.applyEntry(batch.Entry{Time: r.now, Level: 2})
	return r
}

func newestReplica(t testing.TB) *replica {
	r := newReplica(t)
	r.applyEntry(batch.Entry{Time: r.now, Level: MaxLevel})
	return r
}

// restoreWithReloads restores a backup, and loads a snapshot after each piece.
func (r *replica) restoreWithReloads(file []byte) {
	r.expect("HASHKEEP.RESTORE BEGIN t", "+OK")
	for offset := 0; offset < len(file); offset += 40000 {
		if got := r.stage(offset, file[offset:min(offset+40000, len(file))]); got != "+OK" {
			r.t.Fatal(got)
		}
		r.reload()
	}
	r.expect("HASHKEEP.RESTORE COMMIT t", "+OK")
}

func TestSortedSetsRestoreFromABackup(t *testing.T) {
	source := newestReplica(t)
	source.fill(6000, "ZADD big %[1]d.1e-3 member:%020[1]d")
	source.fill(300, "ZADD small%[1]d %[1]d a 0.30000000000000004 b -inf c")
	source.do("ZADD big -0 zero")
	source.do("EXPIRE big 100")
	file := backupOf(t, source.Store)
	if summary, err := backup.Verify(bytes.NewReader(file)); err != nil || summary.Keys != 301 {
		t.Fatalf("Verify: %+v, %v", summary, err)
	}

	r := newestReplica(t)
	r.restoreWithReloads(file)
	for _, line := range []string{"ZRANGE big 0 -1 WITHSCORES", "ZRANGE small7 0 -1 WITHSCORES", "TTL big", "MEMORY USAGE big", "DBSIZE"} {
		r.expect(line, source.do("%s", line))
	}
}

func TestOnlyABackupThatNeedsLevelTwoIsRefusedBelowIt(t *testing.T) {
	source, old := newestReplica(t), newReplica(t)
	source.do("SET s text")
	source.do("ZADD z 1 a")
	source.do("PEXPIRE z 5")
	for _, want := range []string{"-ERR the backup has unknown format version 2; this build reads version 1", "+OK"} {
		old.expect("HASHKEEP.RESTORE BEGIN t", "+OK")
		if got := old.stage(0, backupOf(t, source.Store)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		source.now += 5
		source.apply()
	}
}

func TestSortedPopWhoseReplyDoesNotFitTakesNothing(t *testing.T) {
	r := newestReplica(t)
	r.fill(200, "ZADD z 1 m%d")
	r.maxReply = 500
	for _, line := range []string{"ZPOPMIN z 100", "ZPOPMAX z 200", "ZMPOP 1 z MAX COUNT 100"} {
		if got := r.do("%s", line); !strings.Contains(got, "--max-reply-bytes") {
			t.Errorf("%s: got %.100s", line, got)
		}
		r.expect("ZCARD z", ":200")
	}
}

func TestCombiningSortedSetsIsBoundedAtLevelTwo(t *testing.T) {
	r := levelTwoReplica(t)
	r.do("ZADD big 1 %s", strings.Repeat("x", 1<<20))
	for _, name := range []string{"ZUNION", "ZINTERCARD", "ZDIFFSTORE d"} {
		if got := r.write(r.op(name + " 2000" + strings.Repeat(" big", 2000))); got != "-ERR the command names the same large keys too many times" {
			t.Errorf("%s: got %.100s", name, got)
		}
	}
	r.maxMemory = 3 << 19
	if got := r.exec(nil, r.op("ZUNIONSTORE a 1 big"), r.op("ZRANGESTORE b big 0 -1")); got != "[:1, -"+commands.ErrOOM+"]" {
		t.Errorf("got %s", got)
	}
	r.expect("ZADD c 1 m", "-"+commands.ErrOOM)
	r.expect("ZREMRANGEBYRANK a 0 -1", ":1")
	if r.do("DEL big"); r.Stats().UsedMemory != 0 {
		t.Errorf("an empty store uses %d bytes", r.Stats().UsedMemory)
	}
}

func TestSortedSetsArePackedWithinTheBoundsInForce(t *testing.T) {
	r := newestReplica(t)
	set := func(name, value string) {
		r.write(batch.Op{Kind: batch.Note, Args: words(name + " " + value)})
		r.reload()
	}
	const packed, large = `"listpack"`, `"skiplist"`
	r.fill(128, "ZADD usual 1 m%d")
	r.expect("OBJECT ENCODING usual", packed)
	r.do("ZADD usual 1 more")
	r.expect("OBJECT ENCODING usual", large)

	set("zset-max-listpack-entries", "512")
	r.fill(512, "ZADD wide 1 m%d")
	set("zset-max-listpack-entries", "2")
	r.do("ZADD wide 2 m0")
	r.expect("OBJECT ENCODING wide", packed)
	r.expect("ZREVRANGE wide 0 1", `["m0", "m99"]`)
	r.do("ZADD wide 1 more")
	r.expect("OBJECT ENCODING wide", large)
	r.do("ZRANGESTORE two wide 0 1")
	r.expect("OBJECT ENCODING two", packed)

	set("zset-max-listpack-value", "1")
	r.do("ZUNIONSTORE two 1 two")
	r.expect("OBJECT ENCODING two", large)
}

// BenchmarkSortedSet shows that time grows with the logarithm of the size,
// also for a change that comes right after a view is taken.
func BenchmarkSortedSet(b *testing.B) {
	benchmarkSizes(b, "ZADD z %[1]d m%[1]d", "ZRANK z m%d", "ZRANGE z %d +inf BYSCORE LIMIT 0 10", "ZINCRBY z 7 m%d", "view ZINCRBY z 7 m%d")
}

// benchmarkSizes fills collections of several sizes, and times commands whose
// number is spread over each. "view " before one takes a view ahead of each call.
func benchmarkSizes(b *testing.B, fill string, formats ...string) {
	for _, size := range []int{100, 10_000, 1_000_000} {
		r := newestReplica(b)
		r.fill(size, fill)
		for _, format := range formats {
			b.Run(fmt.Sprint(size, "/", format), func(b *testing.B) {
				line, viewed := strings.CutPrefix(format, "view ")
				for i := 0; b.Loop(); i++ {
					if viewed {
						r.View().Release()
					}
					r.do(line, i*7919%size)
				}
			})
		}
	}
}
