package fsm

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/batch"
)

// The Observer hears of every change by a path of its own, so once all is
// reclaimed it says which guards must fail.
func TestWatchAbortsExactlyWhenTheKeyChanged(t *testing.T) {
	outcomes := map[bool]int{}
	r, g := newestReplica(t), newTraffic(3)
	for round := range 1500 {
		if round%50 == 0 { // This moves all versions.
			r.write(r.op("SWAPDB 0 1"), r.op("SWAPDB 0 1"))
		}
		r.settle()
		key, heard := g.key(), &changes{}
		var lines []string
		for range g.IntN(6) {
			// The Observer does not hear which database a change is in. It does hear
			// of changes to a stream's groups and last ID, which abort no WATCH in Redis.
			apart := []string{"COPY", "MOVE", "SWAP", "XGRO", "XREA", "XACK", "XCLA", "XAUT", "XSET"}
			if line := g.command(); line != "FLUSHDB" && !slices.Contains(apart, line[:4]) {
				lines = append(lines, line)
			}
		}
		if len(lines) > 0 {
			if args := strings.Fields(lines[0]); len(args) > 1 && len(args[1]) == len(key) {
				key = args[1]
			}
		}
		guard := r.watch(key)
		r.Observe(heard)
		for _, line := range lines {
			r.now += g.Int64N(6)
			r.do("%s", line)
		}
		aborted := r.exec([]batch.Op{guard}) == "nil-array"
		r.settle()
		changed := false
		for _, k := range heard.keys {
			changed = changed || k[:2] == key
		}
		if outcomes[changed]++; aborted != changed {
			t.Fatalf("round %d: %s: aborted is %v after the changes %v", round, key, aborted, heard.keys)
		}
	}
	if outcomes[true] < 100 || outcomes[false] < 100 {
		t.Errorf("lopsided outcomes: %v", outcomes)
	}
}

func TestWatchMissesNothingBeyondItsBound(t *testing.T) {
	for _, removal := range []string{"DEL", "FLUSHALL"} {
		r := newReplica(t)
		r.do("SET kept 1")
		gone, kept := r.watch("k0"), r.watch("kept")
		r.fill(keyspace.MaxDeletions+10, "SET k%d v")
		if removal == "DEL" {
			r.fill(keyspace.MaxDeletions+10, "DEL k%d")
		} else {
			r.do("FLUSHALL")
			r.do("SET kept 1")
		}
		r.reload()
		got := fmt.Sprint(r.exec([]batch.Op{gone}), r.exec([]batch.Op{kept}), r.exec([]batch.Op{r.watch("k0")}))
		want := map[string]string{"DEL": "nil-array[][]", "FLUSHALL": "nil-arraynil-array[]"}[removal]
		if got != want {
			t.Errorf("after %s: %s, want %s", removal, got, want)
		}
	}
}

func TestLocalWatchIsNotFooledByAFastClock(t *testing.T) {
	r := newReplica(t)
	r.do("HSET h a 1 b 2")
	r.do("HPEXPIRE h 100 FIELDS 1 a")
	guard := batch.Op{Kind: batch.Watch, Args: words("h")}
	reply, _ := r.Read(nil, batch.Request{Ops: encode(guard)}, r.now+100, false)
	if _, err := fmt.Sscanf(string(reply.RESP), ":%d", &guard.N); err != nil {
		t.Fatal(err)
	}
	guard.Kind = batch.Guard
	r.do("HSET h b 3")
	if got := r.exec([]batch.Op{guard}); got != "nil-array" {
		t.Errorf("EXEC answered %s", got)
	}
}
