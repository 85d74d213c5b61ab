package fsm

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

func atLevel3(t *testing.T) *replica {
	r := newReplica(t)
	r.applyEntry(batch.Entry{Time: r.now, Level: level3})
	return r
}

func TestSweepsNameTheirAuthor(t *testing.T) {
	r := atLevel3(t)
	var heard []string
	r.OnSweep(func(s Sweep) {
		if heard = append(heard, s.Command+" "+s.User+" "+s.Addr); s.Index != r.index || s.Time != r.now {
			t.Errorf("%+v, at index %d and time %d", s, r.index, r.now)
		}
	})
	signed := func(user string, ops ...batch.Op) []byte {
		return append(batch.Author{User: []byte(user), Addr: []byte("host:1")}.Append(nil), encode(ops...)...)
	}
	r.db = 3
	r.runOps(signed("ana", r.op("FLUSHDB"), r.op("FLUSHALL NOW")))
	r.runOps(encode(r.op("FLUSHALL")))
	r.runOps(signed("bo", batch.Op{Kind: batch.Exec, N: 2}, r.op("SET k v"), r.op("FLUSHALL")))
	r.runOps(batch.MarkScripts("", nil, signed("cy", r.op("SWAPDB 0 1")), false))
	r.runOps(batch.MarkScripts("", nil, signed("di", r.eval("redis.call('sadd', 's', 1, 2, 3) redis.call('flushall')")), false))
	r.runOps(batch.MarkScripts("", nil, encode(r.eval("redis.call('flushdb')")), false))
	want := []string{"FLUSHDB 3 ana host:1", "FLUSHALL  ", "FLUSHALL bo host:1", "SWAPDB 0 1 cy host:1", "FLUSHALL di host:1", "FLUSHDB 3  "}
	if !slices.Equal(heard, want) {
		t.Errorf("heard %q\n want %q", heard, want)
	}
}

// runOps applies one batch, after a rehearsal if it is marked for one.
func (r *replica) runOps(ops []byte) string {
	b := batch.Batch{Origin: 77, Seq: r.index + 1, Floor: 1, After: r.index, Request: batch.Request{Ops: ops}}
	e := batch.Entry{Time: r.now, Batches: []batch.Batch{b}}
	if b.HasScripts() {
		leader := r.NewRehearser(0, 0, nil)
		leader.Begin(r.now, 0)
		leader.Play(b)
		e.Batches, e.Rehearsed = nil, leader.End()
	}
	return string(r.applyEntry(e)[0].RESP)
}

func TestASignatureIsMalformedBelowLevel3(t *testing.T) {
	r := newReplica(t)
	if got := r.runOps(append(batch.Author{}.Append(nil), encode(r.op("SET k v"))...)); got != "-"+errMalformed+"\r\n" {
		t.Errorf("got %q", got)
	}
}

func TestMergeChangesOnlyMatchingKeys(t *testing.T) {
	source, r := atLevel3(t), atLevel3(t)
	source.fill(1500, "SET user:%d old")
	source.fill(200, "HSET user:big f%d old")
	source.do("SET user:lapses old PX 5")
	source.do("SET other old")
	source.db = 2
	source.do("RPUSH user:list a b")
	r.fill(1500, "SET user:1%d new")
	r.do("SET user:lapses new")
	r.do("SET other new")
	r.do("SET bystander new")
	r.now += 5
	changed, kept := r.watch("user:11"), r.watch("bystander")
	r.do("HASHKEEP.RESTORE BEGIN t FORCE")
	r.stage(0, backupOf(t, source.Store))
	merge := func(words string) string {
		return r.runOps(batch.MarkScripts("", nil, encode(r.op("HASHKEEP.MERGE t "+words)), false))
	}
	if got := merge("user:*"); !strings.HasPrefix(got, "-NOTEMPTY") {
		t.Fatalf("without FORCE: %q", got)
	}
	before := r.View()
	digest := before.Digest()
	if got := merge("user:* FORCE"); got != "+OK\r\n" {
		t.Fatalf("with FORCE: %q", got)
	}
	r.expect("DBSIZE", fmt.Sprint(":", 1500+3))
	r.expect("MGET user:11 user:11499 user:lapses other bystander", `["old", nil, nil, "new", "new"]`)
	r.expect("HSET user:big f7 new", ":0")
	if r.exec([]batch.Op{changed}) != "nil-array" || r.exec([]batch.Op{kept}) == "nil-array" {
		t.Error("WATCH does not follow the keys that were restored")
	}
	r.db = 2
	r.expect("LRANGE user:list 0 -1", `["a", "b"]`)
	if before.Digest() != digest {
		t.Error("a view from before has changed")
	}
	if got := merge("user:* FORCE"); !strings.HasPrefix(got, "-ERR no restore") {
		t.Errorf("a second time: %q", got)
	}
}
