package fsm

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/lua"
)

func newScriptReplica(t testing.TB) *replica {
	r := newReplica(t)
	r.applyEntry(batch.Entry{Time: r.now, Level: MaxLevel})
	return r
}

func (r *replica) eval(body string, args ...string) batch.Op {
	op := r.op(fmt.Sprintf("EVAL %q 0", body))
	for _, arg := range args {
		op.Args = append(op.Args, []byte(arg))
	}
	return op
}

func (r *replica) expectResults(results []batch.Result, want ...string) {
	r.t.Helper()
	for i, result := range results {
		got := render(result.RESP)
		if result.Refused || result.Stale {
			got = map[bool]string{false: "refused", true: "stale"}[result.Stale]
		}
		if prefix, open := strings.CutSuffix(want[i], "…"); got != want[i] && (!open || !strings.HasPrefix(got, prefix)) {
			r.t.Errorf("batch %d got %.300s, want %s", i, got, want[i])
		}
	}
}

const (
	incrScript = "return redis.call('incr', 'n')"
	// overflowScript writes, and is then stopped.
	overflowScript = "redis.call('incrby', 'n', 100) local function f() return 1 + f() end f()"
)

func TestARehearsedBatchRunsOnce(t *testing.T) {
	r := newScriptReplica(t)
	with, ops := patientRehearser(r.Store, 0, 0), encode(r.eval(incrScript))
	first, abandoned, last := r.scripted(ops), r.scripted(ops), r.scripted(ops)
	last.Floor = last.Seq
	r.expectResults(r.applyEntry(r.rehearse(with, first, first)), ":1", ":1")
	r.reload()
	with = patientRehearser(r.Store, 0, 0)
	r.expectResults(r.applyEntry(r.rehearse(with, first, last, abandoned, r.scripted(ops))), ":1", ":2", "refused", ":3")
	r.expect("GET n", `"3"`)
}

func TestARehearsalAppliesOnlyToItsOwnState(t *testing.T) {
	r := newScriptReplica(t)
	with, b := patientRehearser(r.Store, 0, 0), r.scripted(encode(r.eval(incrScript)))
	e := r.rehearse(with, b)
	r.expect("GET n", "nil")
	r.expect("SET n 10", "+OK")
	e.Batches = []batch.Batch{{Origin: 2, Seq: 1, Request: batch.Request{Ops: encode(r.op("INCR n"))}}}
	r.expectResults(r.applyEntry(e), "stale", ":11")
	b.Seq = 100
	r.expectResults(r.applyEntry(r.rehearse(with, b)), ":12")
}

func TestARehearsalComesBeforeTheRestOfItsEntry(t *testing.T) {
	for _, stepBack := range []bool{false, true} {
		r := newScriptReplica(t)
		r.now += 5000
		e := r.rehearse(patientRehearser(r.Store, 0, 0), r.scripted(encode(r.eval("return redis.call('set', 'k', 1, 'px', 1000)"))))
		e.Batches = []batch.Batch{{Origin: 2, Seq: 1, Request: batch.Request{Ops: encode(r.op("PTTL k"))}}}
		if e.Time += 300; stepBack {
			e.Time, e.StepBack = epoch, true
		}
		r.expectResults(r.applyEntry(e), "+OK", map[bool]string{false: ":700", true: ":1000"}[stepBack])
	}
}

func TestAStoppedScriptDropsOnlyItsOwnWrites(t *testing.T) {
	r := newScriptReplica(t)
	r.db = 3
	incr, exec := r.op("INCR n"), batch.Op{Kind: batch.Exec, N: 3}
	e := r.rehearse(patientRehearser(r.Store, time.Minute, 0),
		r.scripted(encode(r.eval(incrScript))), r.scripted(encode(incr, exec, incr, r.eval(overflowScript), r.eval(incrScript))), r.scripted(encode(incr)))
	results := r.applyEntry(e)
	if r.expectResults(results, ":1", ":2 [:3, -ERR Script had a stack overflow…", ":5"); !bytes.HasSuffix(results[1].RESP, []byte(":4\r\n")) {
		t.Errorf("the transaction got %q", results[1].RESP)
	}
	r.expect("GET n", `"5"`)
}

func TestWhatAScriptsCommandsTakeIsBounded(t *testing.T) {
	for body, want := range map[string]string{
		"for i = 1, 99 do redis.call('set', 'k', ARGV[1]) end":   "-ERR Script's writes take more than 1048576 bytes…",
		"for i = 1, 99 do redis.call('setrange', i, 1e5, 1) end": "-ERR Script needed more memory than --script-memory (1048576 bytes) for one…",
		"for i = 1, 2e4 do redis.call('set', i, 1) end":          "-ERR Script stored more than --script-memory…",
		"redis.pcall('setrange', 'k', 5e8, 1)":                   "-ERR Script needed more memory than --script-memory (1048576 bytes) for one…",
		"redis.pcall('hrandfield', 'h', -1e6)":                   "-ERR Script needed more memory than --script-memory (1048576 bytes) for one…",
		"return ARGV[1]":                                         "-ERR Script's reply would exceed --max-reply-bytes…",
		"local s = 'x' while true do s = s .. s end":             "-ERR Script needed more memory than --script-memory (1 MiB)…",
	} {
		r := newScriptReplica(t)
		r.expect("HSET h f v", ":1")
		r.maxReply = 10000
		b := r.scripted(encode(r.eval("redis.call('set', 'k', 1) "+body, strings.Repeat("x", 100<<10))))
		r.expectResults(r.applyEntry(r.rehearse(patientRehearser(r.Store, time.Minute, 1<<20), b)), want)
		r.expect("DBSIZE", ":1")
	}
}

func TestATransactionsScriptsShareTheirTime(t *testing.T) {
	r := newScriptReplica(t)
	ops := encode(batch.Op{Kind: batch.Exec, N: 101})
	for range 100 {
		ops = append(ops, encode(r.eval("redis.call('incr', 'n') while true do end"))...)
	}
	ops = append(ops, encode(r.op("INCR n"))...)
	reply := render(r.applyEntry(r.rehearse(patientRehearser(r.Store, 10*time.Millisecond, 0), r.scripted(ops)))[0].RESP)
	if strings.Count(reply, "The scripts of this transaction ran for longer") < 99 || !strings.HasSuffix(reply, ":1]") {
		t.Errorf("got %.1000s", reply)
	}
}

func TestAFullRehearsalLeavesTheRestOfABatch(t *testing.T) {
	r := newScriptReplica(t)
	with, large := patientRehearser(r.Store, time.Minute, 0), r.eval("redis.call('append', 'k', ('x'):rep(3e5)) "+incrScript)
	r.expectResults(r.applyEntry(r.rehearse(with, r.scripted(encode(large, large, large)))), ":1 :2")
	with.slice = 0
	r.expectResults(r.applyEntry(r.rehearse(with, r.scripted(encode(r.eval(incrScript), r.op("INCR n"))))), ":3")
	r.expect("GET n", `"3"`)
}

func TestAStepThatFitsNoEntryIsUndoneAtLevelTwo(t *testing.T) {
	r := levelTwoReplica(t)
	half := r.eval("local s = ('x'):rep(2^20) for i = 1, 20 do redis.call('set', 'k', s) end return s:rep(10)")
	b := r.scripted(encode(r.op("INCR n"), batch.Op{Kind: batch.Exec, N: 3}, half, r.op("INCR n"), half, r.op("INCR n"), r.op("EXISTS k")))
	e := r.rehearse(patientRehearser(r.Store, time.Minute, 0), b)
	if size := len(EncodeEntry(e)); size > 1000 {
		t.Errorf("the entry has %d bytes", size)
	}
	r.expectResults(r.applyEntry(e), ":1 -ERR the writes and the reply of a script or its transaction take more than the 58 MiB…")
	r.expect("MGET n k", `["2", nil]`)
}

func TestScriptsWhenMemoryIsFull(t *testing.T) {
	const set, oom = "return redis.pcall('set', 'k', 1)", "-OOM command not allowed when used memory > 'maxmemory'."
	for body, want := range map[string]string{
		set: oom, "return 1": ":1", "redis.call('del', 'none') " + set: "+OK",
		"#!lua\nreturn 1": oom, "#!lua flags=no-writes\nreturn 1": ":1",
		"#!lua flags=allow-oom\nredis.call('copy', 'full', 'k') return redis.call('setrange', 'k', 5000, 1)": ":5001",
	} {
		r := newScriptReplica(t)
		r.expect("SET full 1", "+OK")
		r.maxMemory = 1
		if got := r.write(r.eval(body)); got != want {
			t.Errorf("%s: got %s, want %s", body, got, want)
		}
		if length, wrote := map[string]string{"+OK": ":1", ":5001": ":5001"}[want]; wrote {
			r.expect("STRLEN k", length)
		}
	}
}

func BenchmarkLimiterScript(b *testing.B) {
	const limiter = "local n = redis.call('INCR', KEYS[1]) if n == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end return n"
	r := newScriptReplica(b)
	r.fill(100000, "SET key%d value")
	r.do("SCRIPT LOAD %q", limiter)
	with, ops := patientRehearser(r.Store, time.Minute, 0), encode(r.op("EVALSHA "+lua.SHA1([]byte(limiter))+" 1 hot 60000"))
	batches := make([]batch.Batch, 25)
	b.ReportAllocs()
	for b.Loop() {
		for i := range batches {
			batches[i] = r.scripted(ops)
			batches[i].Floor = batches[0].Seq
		}
		r.applyEntry(r.rehearse(with, batches...))
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(batches)), "ns/script")
}
