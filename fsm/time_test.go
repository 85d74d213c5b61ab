package fsm

import (
	"bytes"
	"fmt"
	"math"
	"strings"
	"testing"

	"hashkeep/internal/backup"
	"hashkeep/internal/batch"
)

const year = 365 * 24 * 3600 * 1000

// stepBack brings the log up to r.now, and then both back by ms, at level 2.
func (r *replica) stepBack(ms int64) {
	r.apply()
	r.now -= ms
	r.applyEntry(batch.Entry{Time: r.now, Level: 2, StepBack: true})
}

func (r *replica) restore(file []byte) {
	r.t.Helper()
	r.expect("HASHKEEP.RESTORE BEGIN t FORCE", "+OK")
	r.stage(0, file)
	r.expect("HASHKEEP.RESTORE COMMIT t", "+OK")
}

func TestStepBackMendsALeapAtLevel1(t *testing.T) {
	r := newReplica(t)
	r.fill(5000, "SET old%d v EX 60") // more than the entries below reclaim
	r.do("HSET h stays 1")
	r.do("HSETEX h EX 60 FIELDS 1 old 1")
	r.do("SET long v PX %d", year+9000)
	r.now += year
	r.do("SET during v PX 500")
	r.do("HSETEX h PX 700 FIELDS 1 during 1")
	r.reload()
	guard := r.watch("during")
	r.now = epoch + 10
	if r.applyEntry(batch.Entry{Time: r.now, StepBack: true}); r.Clock() != epoch+year {
		t.Fatal("level 1 stepped back")
	}
	r.applyEntry(batch.Entry{Time: r.now, Level: 2, StepBack: true})
	for range 2 {
		if s := r.Stats(); r.Clock() != r.now || s.Clock != r.now || s.DBs[0].Keys < 100 {
			t.Fatalf("the clock is at %d, with %+v", r.Clock(), s)
		}
		r.expect("DBSIZE", ":3")
		r.expect("HKEYS h", `["stays", "during"]`)
		r.expect("PTTL long", ":9000")
		r.expect("PEXPIRETIME during", fmt.Sprint(":", r.now+500))
		r.expect("HPEXPIRETIME h FIELDS 1 during", fmt.Sprintf("[:%d]", r.now+700))
		r.reload()
	}
	if got := r.exec([]batch.Op{guard}); got != "[]" {
		t.Errorf("the step made EXEC answer %s", got)
	}
	if r.settle(); r.TickDue(r.now+499) || !r.TickDue(r.now+500) {
		t.Error("the next tick is not due at the next deadline")
	}
	get := batch.Request{Ops: encode(r.op("GET during"))}
	if _, ok := r.Read(nil, get, r.now+500, true); ok {
		t.Error("a strict read passed a deadline that the log has not reached")
	}
	if reply, _ := r.Read(nil, get, r.now+500, false); render(reply.RESP) != "nil" {
		t.Errorf("a local read at the deadline got %q", reply.RESP)
	}
	r.now += 500
	r.expect("GET during", "nil")
}

func TestKeysOutliveAClockThatWasBehindForAWhile(t *testing.T) {
	r := newReplica(t)
	r.do("SET session v EX 100")
	r.stepBack(year)
	r.now += 1000
	r.do("SET meanwhile v EX 50")
	r.reload()
	r.now = epoch + 3000
	r.expect("TTL session", ":97")
	r.expect("PEXPIRETIME session", fmt.Sprint(":", epoch+100_000))
	r.expect("TTL meanwhile", ":48")
}

func TestIdleClusterDoesNotUndoAStep(t *testing.T) {
	r := newReplica(t)
	r.do("SET k v EX 100")
	r.stepBack(8000)
	ticks := 0
	for range 300 {
		r.now += 100
		ticks += r.settle()
	}
	if r.expect("TTL k", ":70"); ticks != 4 {
		t.Errorf("%d ticks", ticks)
	}
}

func TestAbsurdStampsMoveNothingAtLevel2(t *testing.T) {
	r := newReplica(t)
	r.do("SET k v PX 50")
	for _, stamp := range []int64{math.MinInt64, -1, 0, 1 << 46, math.MaxInt64} {
		for _, stepBack := range []bool{false, true} {
			if r.applyEntry(batch.Entry{Time: stamp, Level: 2, StepBack: stepBack}); r.Clock() != epoch {
				t.Fatalf("the stamp %d moved the clock to %d", stamp, r.Clock())
			}
			r.expect("PTTL k", ":50")
		}
	}
}

func TestBackupsHoldUnixTime(t *testing.T) {
	plain, stepped := newReplica(t), newReplica(t)
	stepped.now += 200 * year // so that a deadline takes a byte more
	stepped.stepBack(200 * year)
	for _, r := range []*replica{plain, stepped} {
		r.do("SET s v EX 60")
		r.do("HSETEX small EX 70 FIELDS 1 f v")
		r.fill(200, "HSETEX large EX 80 FIELDS 1 f%d v")
		r.Advance(99)
	}
	if !bytes.Equal(backupOf(t, stepped.Store), backupOf(t, plain.Store)) {
		t.Error("the step shows in a backup")
	}
	plain.do("HSETEX full EX 90 FIELDS 1 f %s", strings.Repeat("x", backup.MaxPackedBytes-11))
	stepped.restore(backupOf(t, plain.Store))
	checkSurvivesSnapshot(t, stepped.Store)
	got := stepped.read(plain.op("TTL s"), plain.op("HTTL small FIELDS 1 f"), plain.op("HTTL large FIELDS 1 f7"), plain.op("HTTL full FIELDS 1 f"))
	if want := ":60 [:70] [:80] [:90]"; got != want {
		t.Errorf("after a restore: %s, want %s", got, want)
	}
}

func TestStepEndsARestoreOnlyIfItHasStagedADeadline(t *testing.T) {
	for line, want := range map[string]string{"SET k v": "+OK", "SET k v EX 9": "-ERR no restore"} {
		source, r := newReplica(t), newReplica(t)
		source.do("%s", line)
		r.now += year
		r.do("HASHKEEP.RESTORE BEGIN t")
		r.stage(0, backupOf(t, source.Store))
		r.stepBack(year)
		if got := r.do("HASHKEEP.RESTORE COMMIT t"); !strings.HasPrefix(got, want) {
			t.Errorf("%s: %s", line, got)
		}
	}
}

func TestStepBackMendsTheLargestStamp(t *testing.T) {
	r := newReplica(t)
	r.now = math.MaxInt64 - 50
	r.do("SET during v PX 40")
	r.stepBack(r.now - epoch)
	r.do("SET after v EX 60")
	r.do("SET last v PXAT %d", int64(math.MaxInt64))
	r.do("HSETEX small EX 70 FIELDS 1 f v")
	r.fill(200, "HSETEX large EX 80 FIELDS 1 f%d v")
	r.expect("PTTL during", ":40")
	r.now += 1000
	for range 2 {
		r.reload()
		got := r.read(r.op("EXISTS during"), r.op("TTL after"), r.op("PEXPIRETIME last"), r.op("HTTL small FIELDS 1 f"), r.op("HTTL large FIELDS 1 f7"))
		if want := fmt.Sprintf(":0 :59 :%d [:69] [:79]", int64(math.MaxInt64)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		r.apply()
		r.restore(backupOf(t, r.Store))
	}
	r.now += 79_000
	r.expect("KEYS *", `["last"]`)
}
