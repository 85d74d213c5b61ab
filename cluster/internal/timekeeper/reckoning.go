package timekeeper

import (
	"math"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/monotonic"
)

// A jump of the cluster's time is not time that has passed, and must bring no
// deadline nearer. So each node reckons where the log's clock would be by now if
// no clock had been set, and a leader logs any difference as a correction.
//
// A node has measured the time since it applied the last entry. If it has started
// or caught up since that was written, more has passed, and only others can say
// how much: the voters' clocks, one of which stamped that entry, and its peers'
// reckonings. It believes the earliest that is not behind what it has measured.

const (
	unknown zero = math.MaxInt64
	// doubtPause is the longest between entries while a voter's clock is behind. It
	// keeps short the spell that a node which starts would judge by that clock.
	doubtPause = 5 * time.Second
)

// reckoning holds two zeros at which the log's clock would have gone on.
type reckoning struct {
	logClock int64 // what they go on from
	measured zero  // by this node's monotonic clock
	believed zero  // by the earliest clock seen that is not behind measured, or unknown
}

// Stamp is the time of an entry, in Unix milliseconds.
type Stamp struct {
	Time int64
	// Correction is set unless the node has measured that the log's clock is within Tolerance of Time.
	Correction batch.Correction
	// Due asks for an entry, even if there is nothing to write.
	Due bool
}

// Stamp returns the time of an entry that follows all that this node has applied.
func (k *Keeper) Stamp(now monotonic.Instant) Stamp {
	k.mu.Lock()
	defer k.mu.Unlock()
	millis := func(z zero) int64 { return z.at(now).UnixMilli() }
	cluster := zero(k.time.Load())
	s := Stamp{Time: millis(cluster)}
	if k.log.logClock > 0 && distance(k.log.measured, cluster) > micros(Tolerance) {
		s.Correction = batch.Correction{Measured: millis(k.log.measured), Believed: millis(zero(k.logTime.Load()))}
		s.Due = true
	} else if len(k.clocks) > 0 && k.clocks[0] < cluster-micros(Tolerance) {
		s.Due = s.Time > k.log.logClock+doubtPause.Milliseconds()
	}
	s.Due = s.Due && s.Time > 0 && s.Time <= batch.MaxTime // or no entry would help
	return s
}

// LogAt is At without the jumps that the log has yet to hear of. Reads hold deadlines against it.
func (k *Keeper) LogAt(now monotonic.Instant) time.Time { return zero(k.logTime.Load()).at(now) }

// Applied follows each entry or snapshot that this node applies.
func (k *Keeper) Applied() {
	k.mu.Lock()
	defer k.mu.Unlock()
	_, now := k.sources.Own()
	k.reckon(now)
}

// Wrote follows Applied if the entry is this node's, with the instant of its Stamp.
func (k *Keeper) Wrote(stamped monotonic.Instant) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.log.logClock = k.sources.LogClock()
	k.log.measured = zeroOfMillis(k.log.logClock, stamped)
	k.log.believed = k.log.measured
	k.reckon(stamped)
}

// zeroOfMillis bounds the time, which level 1 did not, so that the zero does not overflow.
func zeroOfMillis(millis int64, at monotonic.Instant) zero {
	return zeroOf(time.UnixMilli(min(millis, batch.MaxTime+1)), at)
}

// reckon brings k.log and k.logTime up to date with the log and the clocks.
func (k *Keeper) reckon(now monotonic.Instant) {
	r := &k.log
	if logClock := k.sources.LogClock(); logClock != r.logClock {
		r.logClock, r.measured = logClock, zeroOfMillis(logClock, now)
		// A start may have replayed only an old part of the log, and chosen between two clocks by that.
		if n := len(k.clocks); k.agreed && !k.undisputed && n > 0 && n%2 == 0 {
			k.time.Store(int64(nearer(r.measured, k.clocks[n/2-1], k.clocks[n/2])))
		}
	}
	cluster := zero(k.time.Load())
	if !k.agreed {
		k.logTime.Store(int64(cluster))
		return
	}
	least := r.measured - micros(Tolerance)
	if r.believed < least {
		r.believed = unknown
	}
	if cluster >= least {
		r.believed = min(r.believed, cluster)
	}
	for _, zeros := range [...][]zero{k.clocks, k.witnesses} {
		for _, z := range zeros {
			// One that is near the cluster's time supports it, and one that is ahead is outvoted.
			if z >= least && z < cluster-micros(Tolerance) {
				r.believed = min(r.believed, z)
			}
		}
	}
	logTime := r.measured
	if r.believed != unknown {
		logTime = max(logTime, r.believed)
	}
	if distance(logTime, cluster) <= micros(Tolerance) {
		logTime = cluster
	}
	k.logTime.Store(int64(logTime))
}

// moveTo sets the cluster's time. A small move is taken for drift of the monotonic
// clock, so the reckoning moves with it.
func (k *Keeper) moveTo(next zero) {
	by := next - zero(k.time.Swap(int64(next)))
	if distance(by, 0) > micros(Tolerance) {
		return
	}
	if k.log.measured += by; k.log.believed != unknown {
		k.log.believed += by
	}
}
