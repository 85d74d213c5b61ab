package fsm

import (
	"fmt"
	"math"
	"testing"

	"hashkeep/internal/batch"
)

// correct has the clocks jump by ms, and the leader see it.
func (r *replica) correct(ms int64) {
	from := r.now
	r.now += ms
	r.applyEntry(batch.Entry{Time: r.now, Correction: batch.Correction{Measured: from, Believed: from}})
}

func TestACorrectionForwardKeepsTheTimeLeft(t *testing.T) {
	r, source := newScriptReplica(t), newReplica(t)
	r.do("SET k v EX 60")
	r.do("HSETEX h EX 70 FIELDS 1 f v")
	r.now += 1000
	r.correct(100 * year)
	for range 2 {
		r.expect("TTL k", ":59")
		r.expect("HTTL h FIELDS 1 f", "[:69]")
		r.expect("PEXPIRETIME k", fmt.Sprint(":", r.now+59000))
		r.reload()
		r.restore(backupOf(t, r.Store))
	}
	// These times are before the zero of the clock that deadlines are stored by.
	r.do("SET past v PXAT 5")
	r.do("HPEXPIREAT h %d FIELDS 1 f", 100*year)
	r.expect("KEYS *", `["k"]`)
	source.do("SET s v EX 60")
	source.do("HSETEX small EX 60 FIELDS 1 f v")
	source.do("SET last v PXAT %d", int64(math.MaxInt64))
	r.restore(backupOf(t, source.Store))
	r.reload()
	r.expect("KEYS *", `["last"]`)
	r.expect("PEXPIRETIME last", fmt.Sprint(":", int64(math.MaxInt64)))
}

func TestACorrectionWaitsForLevel3(t *testing.T) {
	r := newReplica(t)
	r.applyEntry(batch.Entry{Time: r.now, Level: level2})
	r.do("SET k v EX 60")
	r.correct(year)
	r.expect("GET k", "nil")
}

func TestACorrectionMendsTheLargestStampOfLevel1(t *testing.T) {
	r := newReplica(t)
	r.now = math.MaxInt64 - 50
	r.do("SET during v PX 40")
	r.now = epoch
	r.applyEntry(batch.Entry{Time: epoch, Level: level3, Correction: batch.Correction{Measured: batch.MaxTime + 1, Believed: batch.MaxTime + 1}})
	r.reload()
	r.expect("PEXPIRETIME during", fmt.Sprint(":", epoch+40))
}
