package fsm

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"hashkeep/internal/batch"
)

func TestSlidingWindowLetsOnlyItsLimitThrough(t *testing.T) {
	r := newScriptReplica(t)
	request := r.eval(`local now = redis.call('time')
		redis.call('zremrangebyscore', 'window', 0, now[1] - 60)
		if redis.call('zcard', 'window') >= 20 then return 0 end
		redis.call('zadd', 'window', now[1], now[1] .. now[2])
		return 1`)
	leader, passed := patientRehearser(r.Store, time.Minute, 0), 0
	for range 20 { // entries of one millisecond
		replies := r.commit(r.rehearse(leader, r.scripted(encode(slices.Repeat([]batch.Op{request}, 10)...))))[0].RESP
		passed += bytes.Count(replies, []byte(":1\r\n"))
	}
	if passed != 20 {
		t.Errorf("%d of 200 requests passed a limit of 20", passed)
	}
}

// timesAt has a leader run up to count scripts in one entry, and returns the TIME of each.
func (r *replica) timesAt(leader *Rehearser, now time.Time, count int) (micros []int64) {
	r.t.Helper()
	op := r.eval(`local now = redis.call('time')
		redis.call('set', 'k', 'v', 'px', 5000)
		assert(redis.call('time')[2] == now[2], 'the time moved within a script')
		assert(redis.call('pexpiretime', 'k') == now[1] * 1000 + math.floor(now[2] / 1000) + 5000, 'deadlines count from another time')
		return now[1] * 1e6 + now[2]`)
	leader.BeginAt(now, 0)
	leader.Play(r.scripted(encode(slices.Repeat([]batch.Op{op}, count)...)))
	for line := range bytes.Lines(r.commit(batch.Entry{Time: now.UnixMilli(), Rehearsed: leader.End()})[0].RESP) {
		var at int64
		if _, err := fmt.Sscanf(string(line), ":%d", &at); err != nil {
			r.t.Fatalf("%s", line)
		}
		micros = append(micros, at)
	}
	return micros
}

func TestEachScriptSeesALaterTime(t *testing.T) {
	r, random := newScriptReplica(t), rand.New(rand.NewPCG(1, 2))
	leader, now, last := patientRehearser(r.Store, time.Minute, 0), time.UnixMilli(epoch), int64(0)
	for range 100 {
		now = now.Add(time.Duration(random.IntN(3)*random.IntN(2000)) * time.Microsecond)
		if random.IntN(5) == 0 { // the next leader's clock is behind
			leader, now = patientRehearser(r.Store, time.Minute, 0), now.Add(-time.Duration(random.IntN(4000))*time.Microsecond)
		}
		for _, at := range r.timesAt(leader, now, []int{1, 1, 10, 10, 50, 1200}[random.IntN(6)]) {
			if at <= last || at < now.UnixMicro() || at > now.Add(100*time.Millisecond).UnixMicro() {
				t.Fatalf("at %d, a script saw %d after %d", now.UnixMicro(), at, last)
			}
			last = at
		}
	}
}

func TestScriptsFollowAClockThatIsSetBack(t *testing.T) {
	r := newScriptReplica(t)
	leader, now := patientRehearser(r.Store, time.Minute, 0), time.UnixMilli(epoch).Add(5123*time.Microsecond)
	for range 2 {
		if got := r.timesAt(leader, now, 1)[0]; got != now.UnixMicro() {
			t.Fatalf("at %d, a script saw %d", now.UnixMicro(), got)
		}
		from := now.UnixMilli()
		now = now.Add(-time.Hour)
		r.applyEntry(batch.Entry{Time: now.UnixMilli(), Correction: batch.Correction{Measured: from, Believed: from}})
	}
}
