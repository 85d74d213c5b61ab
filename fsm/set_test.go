package fsm

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"hashkeep/fsm/internal/commands"
	"hashkeep/fsm/internal/reply"
	"hashkeep/internal/batch"
)

// heldViews checks that views stay as they were while a replica goes on.
type heldViews struct {
	view *View
	want string
}

// turn checks the view that is held, or takes one, so that half the time there is none.
func (h *heldViews) turn(r *replica) {
	if h.view == nil {
		h.view = r.View()
		h.want = h.view.Digest()
		return
	}
	if h.view.Digest() != h.want {
		r.t.Fatalf("the view at %d has changed by %d", h.view.Index(), r.index)
	}
	h.view.Release()
	h.view = nil
}

type setModel map[string]map[string]bool

// step makes one random change to both r and the model.
func (m setModel) step(r *replica, random *rand.Rand, member func() string) {
	key := func() string { return fmt.Sprint(random.IntN(len(m))) }
	a, b, to := key(), key(), key()
	switch n := random.IntN(20); {
	case n < 14:
		var members []string
		before := len(m[to])
		for range 1 + random.IntN(1<<random.IntN(8)) {
			name := member()
			if members, m[to][name] = append(members, name), true; n >= 10 {
				delete(m[to], name)
			}
		}
		change := len(m[to]) - before
		r.expect(fmt.Sprint([]string{"SADD ", "SREM "}[n/10], to, " ", strings.Join(members, " ")), fmt.Sprint(":", max(change, -change)))
	case n < 16:
		count, before := random.IntN(1<<random.IntN(9)), len(m[to])
		for _, name := range bulks(r.do("SPOP %s %d", to, count)) {
			delete(m[to], name)
		}
		if len(m[to]) != max(before-count, 0) {
			r.t.Fatalf("SPOP %d left %d of %d", count, len(m[to]), before)
		}
	case n == 16:
		if r.do("COPY %s %s REPLACE", a, to) == ":1" {
			m[to] = maps.Clone(m[a])
		}
	default:
		result := maps.Clone(m[a])
		if n == 17 {
			maps.Copy(result, m[b])
		} else {
			maps.DeleteFunc(result, func(name string, _ bool) bool { return m[b][name] == (n == 19) })
		}
		m[to] = result
		r.expect(fmt.Sprintf("S%sSTORE %s %s %s", []string{"UNION", "INTER", "DIFF"}[n-17], to, a, b), fmt.Sprint(":", len(result)))
	}
	if got := slices.Sorted(slices.Values(bulks(r.do("SMEMBERS %s", to)))); !slices.Equal(got, slices.Sorted(maps.Keys(m[to]))) {
		r.t.Fatalf("at %d, set %s has %q, want %v", r.index, to, got, m[to])
	}
}

func TestSetsFollowAModelWhileViewsAreHeld(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	integer := func(n int) string {
		return fmt.Sprint(int64(random.IntN(n)-n/2) << (random.IntN(9) / 8 * random.IntN(63)))
	}
	for _, member := range []func() string{
		func() string { return integer(900) },
		func() string { return []string{"", "0"}[random.IntN(30)/29] + integer(140) },
		func() string { return strings.Repeat("m", random.IntN(2)*62) + fmt.Sprint(random.IntN(102)) },
	} {
		r, views, model := newestReplica(t), heldViews{}, setModel{"0": {}, "1": {}, "2": {}}
		for i := range 400 {
			if model.step(r, random, member); i%20 == 0 {
				views.turn(r)
				if got, want := reloaded(t, r.Store).Stats().UsedMemory, r.Stats().UsedMemory; got != want {
					t.Fatalf("%d bytes are used, but %d after a snapshot", want, got)
				}
			}
		}
		if r.do("DEL 0 1 2"); r.Stats().UsedMemory != 0 {
			t.Errorf("an empty store uses %d bytes", r.Stats().UsedMemory)
		}
	}
}

func TestSetsChangeFormAtRedisBounds(t *testing.T) {
	for _, c := range []struct {
		count              int
		prefix, last, want string
	}{
		{511, "", "-1", "intset"}, {512, "", "0", "intset"}, {512, "", "-1", "hashtable"},
		{127, "", "a", "listpack"}, {128, "", "a", "hashtable"},
		{127, "m", "a", "listpack"}, {128, "m", "m0", "listpack"}, {128, "m", "a", "hashtable"},
		{1, "m", strings.Repeat("x", 64), "listpack"}, {1, "", strings.Repeat("x", 65), "hashtable"},
	} {
		r := newestReplica(t)
		r.fill(c.count, "SADD s "+c.prefix+"%d")
		r.do("SADD s %s", c.last)
		r.reload()
		if got := r.do("OBJECT ENCODING s"); got != `"`+c.want+`"` {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestRandomMembersAreFair(t *testing.T) {
	const size, draws = 40, 4000
	for _, prefix := range []string{"", "m", strings.Repeat("m", 65)} {
		for _, line := range []string{"SPOP t", "SPOP t 4", "SPOP t 30", "SRANDMEMBER t -4", "SRANDMEMBER t -50"} {
			r, counts, total := newestReplica(t), map[string]int{}, 0
			for r.fill(size, "SADD s "+prefix+"%d"); total < draws; {
				for _, member := range bulks(r.write(r.op("COPY s t REPLACE"), r.op(line))) {
					counts[member]++
					total++
				}
			}
			expected, chiSquare := float64(total)/size, 0.0
			for _, n := range counts {
				chiSquare += (float64(n) - expected) * (float64(n) - expected) / expected
			}
			if len(counts) != size || chiSquare > 90 { // which chance exceeds once in 100,000 runs
				t.Errorf("%s of %q: %v", line, prefix, counts)
			}
		}
	}
}

func TestPopThatDoesNotFitTakesNothing(t *testing.T) {
	r := newestReplica(t)
	r.fill(200, "SADD s member%d")
	r.maxReply = 100
	r.expect("SPOP s 50", "-"+reply.ErrTooLarge)
	r.expect("SPOP s 200", "-"+reply.ErrTooLarge)
	r.expect("SCARD s", ":200")
}

func TestShortRequestsCannotMakeUnboundedWorkAtLevelTwo(t *testing.T) {
	r := levelTwoReplica(t)
	r.fill(20_000, "SADD s %d")
	r.expect("SUNIONSTORE t"+strings.Repeat(" s", 100_000), ":20000")

	// Each of these is charged for the whole set.
	spend := slices.Repeat([]batch.Op{r.op("SINTERCARD 1 s LIMIT 1")}, 1000)
	r.do("SET text %s", strings.Repeat("x", 100))
	for _, line := range []string{"SINTER s t", "SUNION s", "SDIFFSTORE t s", "SRANDMEMBER s -1000", "SWAPDB 0 1", "LCS text text"} {
		r.fill(200, "SET k%d v")
		got := renderEach(r.writeRaw(encode(append(spend, r.op(line))...)))
		if last := got[len(got)-1]; !strings.HasSuffix(last, "send it again") {
			t.Errorf("%s: %.100s", line, last)
		}
	}
	r.maxMemory = r.Stats().UsedMemory + 1
	if got := r.exec(nil, r.op("SUNIONSTORE a s"), r.op("SUNIONSTORE b s"), r.op("SETRANGE c 5000 x")); got != "[:20000, -"+commands.ErrOOM+", -"+commands.ErrOOM+"]" {
		t.Errorf("got %s", got)
	}
}

func TestSetsRestoreFromABackupOnlyAtLevelTwo(t *testing.T) {
	source := newestReplica(t)
	source.do("SET text 1")
	source.do("APPEND text 2")
	source.do("SADD expired a")
	source.do("PEXPIRE expired 1")
	source.now++
	source.apply()
	old := newReplica(t)
	old.expect("HASHKEEP.RESTORE BEGIN t", "+OK")
	if got := old.stage(0, backupOf(t, source.Store)); got != "+OK" {
		t.Errorf("a backup of strings at level 1: %s", got)
	}

	source.fill(5000, "SADD large member:%020d")
	source.do("SADD integers 70000 -3")
	source.do("SADD list b 1 a")
	source.do("EXPIRE list 50")
	file := backupOf(t, source.Store)
	old.expect("HASHKEEP.RESTORE BEGIN t", "+OK")
	if got := old.stage(0, file); got != "-ERR the backup has unknown format version 2; this build reads version 1" {
		t.Errorf("a backup of sets at level 1: %s", got)
	}

	r := newestReplica(t)
	r.now = source.now
	r.expect("HASHKEEP.RESTORE BEGIN t", "+OK")
	for offset := 0; offset < len(file); offset += 30_000 {
		if got := r.stage(offset, file[offset:min(offset+30_000, len(file))]); got != "+OK" {
			t.Fatal(got)
		}
		r.reload()
	}
	r.expect("HASHKEEP.RESTORE COMMIT t", "+OK")
	for _, line := range []string{"SMEMBERS large", "SMEMBERS integers", "SMEMBERS list", "PTTL list", "MEMORY USAGE large", "DBSIZE"} {
		r.expect(line, source.do("%s", line))
	}
}

func TestScriptsPopWhatTheyAnswer(t *testing.T) {
	r := newestReplica(t)
	r.fill(300, "SADD s m%d")
	const body = "redis.call('SRANDMEMBER','s',3) local m = redis.call('SPOP','s',9) redis.call('SWAPDB',0,1) return m"
	popped := bulks(render(r.writeScripts(encode(r.op(fmt.Sprintf("EVAL %q 0", body))))))
	r.db = 1
	r.expect("SCARD s", ":291")
	r.expect("SMISMEMBER s "+strings.Join(popped, " "), "[:0"+strings.Repeat(", :0", 8)+"]")
}
