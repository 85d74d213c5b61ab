package fsm

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

type modelField struct {
	value    string
	deadline int64
}

// hashModel is a hash with field expiry, written as plainly as can be.
type hashModel map[string]modelField

// step makes a random command and returns it with the reply that is due.
func (m hashModel) step(g *traffic, now int64) (line, want string) {
	maps.DeleteFunc(m, func(_ string, f modelField) bool { return f.deadline != 0 && f.deadline <= now })
	name, value, ms := g.expand("F"), fmt.Sprint(g.IntN(99)), g.Int64N(30)
	f, exists := m[name]
	old, code := "[nil]", "[:-2]"
	if exists {
		old, code = fmt.Sprintf("[%q]", f.value), "[:-1]"
	}
	switch g.IntN(9) {
	case 0:
		m[name] = modelField{value: value}
		return "HSET h " + name + " " + value, map[bool]string{true: ":0", false: ":1"}[exists]
	case 1, 2:
		m[name] = modelField{value, now + ms}
		return fmt.Sprintf("HSETEX h PX %d FIELDS 1 %s %s", ms, name, value), ":1"
	case 3:
		cond := []string{"", "NX", "XX", "GT", "LT"}[g.IntN(5)]
		timed := f.deadline != 0
		allowed := map[string]bool{"": true, "NX": !timed, "XX": timed, "GT": timed && now+ms > f.deadline, "LT": !timed || now+ms < f.deadline}
		if exists && allowed[cond] {
			m[name], code = modelField{f.value, now + ms}, map[bool]string{true: "[:2]", false: "[:1]"}[ms == 0]
		} else if exists {
			code = "[:0]"
		}
		return fmt.Sprintf("HPEXPIRE h %d %s FIELDS 1 %s", ms, cond, name), code
	case 4:
		if f.deadline != 0 {
			m[name], code = modelField{value: f.value}, "[:1]"
		}
		return "HPERSIST h FIELDS 1 " + name, code
	case 5:
		if exists {
			m[name] = modelField{f.value, now + ms}
		}
		return fmt.Sprintf("HGETEX h PX %d FIELDS 1 %s", ms, name), old
	case 6:
		delete(m, name)
		return "HGETDEL h FIELDS 1 " + name, old
	case 7:
		if f.deadline != 0 {
			code = fmt.Sprintf("[:%d]", f.deadline-now)
		}
		return "HPTTL h FIELDS 1 " + name, code
	}
	return "HLEN h", fmt.Sprint(":", len(m))
}

func TestFieldExpiryAgainstModel(t *testing.T) {
	for seed := range uint64(4) {
		r, g, m := newReplica(t), newTraffic(seed), hashModel{}
		for i := range 2500 {
			if len(m) == 0 && seed%2 == 1 {
				// A table stays one, also when it shrinks.
				r.do("HSET h %s 1 f0 1", strings.Repeat("n", 30000))
				r.do("HDEL h %s", strings.Repeat("n", 30000))
				m["f0"] = modelField{value: "1"}
			}
			r.now += g.Int64N(4)
			r.expect(m.step(g, r.now))
			if i%7 != 0 {
				continue
			}
			var want []string
			for name, f := range m {
				if f.deadline == 0 || f.deadline > r.now {
					want = append(want, name)
				}
			}
			slices.Sort(want)
			for _, line := range []string{"HKEYS h", "HRANDFIELD h 99"} {
				if got := slices.Sorted(slices.Values(bulks(r.do("%s", line)))); !slices.Equal(got, want) {
					t.Fatalf("seed %d, step %d: %s has %v, want %v", seed, i, line, got, want)
				}
			}
			r.expect("DBSIZE", fmt.Sprint(":", min(len(want), 1)))
		}
	}
}

type changes struct {
	keys []string
	all  int
}

func (c *changes) KeyChanged(key []byte, origin, client uint64) {
	c.keys = append(c.keys, fmt.Sprintf("%s/%d/%d", key, origin, client))
}
func (c *changes) AllChanged() { c.all++ }

func TestMassExpiryIsHiddenAtOnceAndReclaimedInSteps(t *testing.T) {
	const n = 3 * reclaimPerTick
	r := newReplica(t)
	r.do("HSET h stays 1")
	before := r.Stats().UsedMemory
	r.fill(n, "SET k%d v PX 50")
	r.fill(n, "HSETEX h PX 50 FIELDS 1 f%d v")
	if r.TickDue(r.now + 49) {
		t.Error("a tick is due before any deadline")
	}
	r.now += 50
	r.apply()
	if left := r.Stats().DBs[0].Keys; left != n+1-reclaimPerTick {
		t.Fatalf("%d keys are left after one tick", left)
	}
	hash, gone := r.watch("h"), r.watch("k999")
	for line, want := range map[string]string{
		"DBSIZE": ":1", "KEYS *": `["h"]`, "RANDOMKEY": `"h"`, "SCAN 0 COUNT 99999": `["0", ["h"]]`, "EXISTS k999": ":0",
		"HLEN h": ":1", "HGETALL h": `["stays", "1"]`, "HRANDFIELD h": `"stays"`, "HRANDFIELD h -2": `["stays", "stays"]`,
		"HRANDFIELD h 2": `["stays"]`, "HSCAN h 0 COUNT 99999": `["0", ["stays", "1"]]`, "HGET h f999": "nil",
	} {
		r.expect(line, want)
	}
	if !r.TickDue(epoch) {
		t.Error("a leader whose clock is behind would not go on reclaiming")
	}
	if ticks := r.settle(); ticks != 5 {
		t.Errorf("reclaiming took %d more ticks, want 5", ticks)
	}
	if s := r.Stats(); s.ExpiredKeys != n || s.ExpiredFields != n || s.DBs[0].Expires != 0 || s.UsedMemory > before+160+56 {
		t.Errorf("after reclaiming: %+v", s)
	}
	if got := r.exec([]batch.Op{hash, gone}); got != "[]" {
		t.Errorf("reclaiming what had expired before WATCH made EXEC answer %s", got)
	}
}

func TestStrictReadsStopAtDeadlinesThatTheLogHasNotReached(t *testing.T) {
	r := newReplica(t)
	r.do("SET k v PX 10")
	r.do("HSET h a 1 b 2")
	r.do("HPEXPIRE h 10 FIELDS 1 a")
	for _, c := range []struct {
		line, hidden string
		sure         bool
	}{
		{"GET k", "nil", false}, {"DBSIZE", ":1", false}, {"KEYS *", `["h"]`, false}, {"RANDOMKEY", `"h"`, false},
		{"HLEN h", ":1", false}, {"HGET h a", "nil", false}, {"HVALS h", `["2"]`, false},
		{"HGET h b", `"2"`, true}, {"KEYS h", `["h"]`, true},
	} {
		req := batch.Request{Ops: encode(r.op(c.line))}
		if reply, ok := r.Read([]byte("+x\r\n"), req, r.now+10, true); ok != c.sure || !ok && render(reply.RESP) != "+x" {
			t.Errorf("strict %s: %q, %v", c.line, reply.RESP, ok)
		}
		if reply, ok := r.Read(nil, req, r.now+10, false); !ok || render(reply.RESP) != c.hidden || reply.Index != r.index {
			t.Errorf("local %s: %q at %d, %v", c.line, reply.RESP, reply.Index, ok)
		}
	}
}

func TestExpiredDataStaysGoneWhenTheClockStepsBack(t *testing.T) {
	r := newReplica(t)
	r.do("SET k v PX 10")
	r.do("SET later v PX 100")
	r.now += 10
	r.apply()
	r.now -= 5000
	r.reload()
	r.expect("SETNX k w", ":1")
	r.expect("PTTL later", ":90")
}

func TestObserver(t *testing.T) {
	r, c := newReplica(t), &changes{}
	r.Observe(c)
	for _, line := range []string{"SET a 1 PX 5", "SETNX a 2", "RENAME a b", "HSET h x 1 y 2", "HPEXPIRE h 5 FIELDS 1 x", "DEL c"} {
		r.do("%s", line)
	}
	r.now += 5
	r.settle()
	r.do("FLUSHDB")
	if err := r.Restore(strings.NewReader(string(snapshotOf(t, r.Store)))); err != nil {
		t.Fatal(err)
	}
	if got, want := strings.Join(c.keys, " "), "a/1/9 a/1/9 b/1/9 h/1/9 h/1/9 b/0/0 h/0/0"; got != want || c.all != 2 {
		t.Errorf("heard %s and %d of all; want %s and 2", got, c.all, want)
	}
}
