// Package timekeeper finds the time that a majority of the voters' clocks
// support, so that one wrong clock expires nothing.
//
// Every call to a peer reads its clock, and a candidate has called a majority.
// So a leader knows the time before its first entry, and no write waits for it.
// Between readings the time is carried forward on the monotonic clock.
//
// With all of three clocks read, the time is the middle one's. With two, it is
// that of the one nearer to the time so far, or after a start to the log's.
// That can be a clock which is behind, by less than twice the log's age: two
// clocks cannot settle it, and being late is the lesser harm.
package timekeeper

import (
	"maps"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/monotonic"
	"hashkeep/transport"
)

const (
	// Tolerance is how far a clock may be off before it counts as wrong.
	Tolerance = time.Second
	// farAhead leaves room for two leaders that are each off by Tolerance.
	farAhead    = 3 * Tolerance
	readingLife = 10 * time.Second
	updatePause = 100 * time.Millisecond
)

// A zero is the Unix time, in microseconds, that a wall clock would have shown
// at the monotonic clock's zero. It stays the same while that clock runs true.
type zero int64

func zeroOf(wall time.Time, at monotonic.Instant) zero {
	return zero(wall.UnixMicro() - int64(at)/1000)
}

func micros(d time.Duration) zero { return zero(d.Microseconds()) }

func (z zero) at(now monotonic.Instant) time.Time { return time.UnixMicro(int64(z) + int64(now)/1000) }

func distance(a, b zero) zero { return max(a-b, b-a) }

func nearer(to, earliest, latest zero) zero {
	if distance(latest, to) < distance(earliest, to) {
		return latest
	}
	return earliest
}

type reading struct {
	zero   zero
	log    zero // of the log's clock, as the peer reckons it
	taken  monotonic.Instant
	silent bool // its program does not tell the time
}

// Sources are what a Keeper goes by, beside its peers.
type Sources struct {
	ID      string
	Members func() roster.Roster
	// LogClock returns the log's clock in Unix milliseconds, or 0.
	LogClock func() int64
	// Own reads this node's wall clock, and its monotonic clock at the same moment.
	Own func() (time.Time, monotonic.Instant)
}

// System reads the machine's clocks.
func System() (time.Time, monotonic.Instant) {
	now := time.Now()
	return now, monotonic.Of(now)
}

// Keeper is one node's. Its methods are safe for concurrent use.
type Keeper struct {
	sources Sources
	time    atomic.Int64 // a zero
	logTime atomic.Int64 // a zero; see LogAt
	// latest is a zero that a majority of clocks have not passed, or nil while that is not known.
	latest atomic.Pointer[zero]

	mu       sync.Mutex
	readings map[string]reading
	agreed   bool // time has come from a majority, at some point
	// undisputed is set once that has taken no choice between two clocks.
	undisputed bool
	// checking is until when every reading is newer than the first sign of a leap, or 0.
	checking  monotonic.Instant
	clocks    []zero // the voters' that have been read, in order
	witnesses []zero // the peers' reckonings
	log       reckoning
}

// New returns a Keeper that goes by this node's clock until it has read a majority's.
func New(s Sources) *Keeper {
	k := &Keeper{sources: s, readings: map[string]reading{}, log: reckoning{believed: unknown}}
	k.time.Store(int64(zeroOf(s.Own())))
	k.logTime.Store(k.time.Load())
	return k
}

// At returns the cluster's time at an instant.
func (k *Keeper) At(now monotonic.Instant) time.Time { return zero(k.time.Load()).at(now) }

// FarBehind reports whether a majority of clocks are far behind the Unix time
// millis. It serves the levels that have no corrections.
func (k *Keeper) FarBehind(millis int64, now monotonic.Instant) bool {
	latest := k.latest.Load()
	return latest != nil && millis > latest.at(now).Add(farAhead).UnixMilli()
}

// Offset returns how far a member's clock is ahead of the cluster's time, in
// milliseconds, or 0 if that is not known.
func (k *Keeper) Offset(id string) int64 {
	k.mu.Lock()
	defer k.mu.Unlock()
	r, ok := k.readings[id]
	if id == k.sources.ID {
		r, ok = reading{zero: zeroOf(k.sources.Own())}, true
	}
	if !ok || r.silent {
		return 0
	}
	return int64(math.Round(float64(int64(r.zero)-k.time.Load()) / 1000))
}

// Read takes a reading of a peer's clock.
func (k *Keeper) Read(r transport.Reading) {
	wall, now := k.sources.Own()
	// The peer's clock may have gone on for the whole round trip. Of the times
	// that it may show now, the nearest to this node's own is taken.
	earliest := zeroOf(r.Time, now)
	z := min(max(zeroOf(wall, now), earliest), earliest+micros(r.RoundTrip)+1)
	log := z
	if !r.LogTime.IsZero() {
		log += zeroOf(r.LogTime, now) - earliest
	}
	k.mu.Lock()
	k.readings[r.Peer] = reading{zero: z, log: log, taken: now, silent: r.Time.IsZero()}
	k.mu.Unlock()
	k.Update()
}

// Run notices changes of this node's own clock, until stop closes.
func (k *Keeper) Run(stop <-chan struct{}) {
	for monotonic.Sleep(updatePause, stop) {
		k.Update()
	}
}

// Update derives the time from the readings.
func (k *Keeper) Update() {
	k.mu.Lock()
	defer k.mu.Unlock()
	wall, now := k.sources.Own()
	defer k.reckon(now)
	maps.DeleteFunc(k.readings, func(_ string, r reading) bool { return now > r.taken.Add(readingLife) })
	own, prior := zeroOf(wall, now), zero(k.time.Load())
	zeros, quorum := k.voters(own)
	k.witnesses = k.witnesses[:0]
	for _, r := range k.readings {
		if !r.silent {
			k.witnesses = append(k.witnesses, r.log)
		}
	}
	if k.clocks = zeros; len(zeros) < quorum {
		if k.latest.Store(nil); !k.agreed {
			k.moveTo(own)
		}
		return
	}
	// The two middle clocks, which are one if their number is odd.
	earliest, latest := zeros[(len(zeros)-1)/2], zeros[len(zeros)/2]
	if !k.agreed {
		// With no log, nothing can expire early.
		if prior = latest; k.sources.LogClock() > 0 {
			prior = zeroOfMillis(k.sources.LogClock(), now)
		}
	}
	next := nearer(prior, earliest, latest)
	leap := k.agreed && distance(next, prior) > micros(Tolerance)
	if leap && now > k.checking {
		// A clock that was wrong and another that is wrong now would look like a
		// majority, so a leap needs fresh readings.
		k.checking = now.Add(readingLife)
		k.latest.Store(nil)
		maps.DeleteFunc(k.readings, func(_ string, r reading) bool { return !r.silent })
		return
	}
	if leap || distance(earliest, latest) <= micros(Tolerance) {
		k.checking = 0
	}
	k.agreed, k.undisputed = true, k.undisputed || distance(earliest, latest) <= micros(Tolerance)
	k.moveTo(next)
	k.latest.Store(&zeros[quorum-1])
}

// voters returns, in order, the voters' clocks that have been read, and how
// many are a majority of those that tell the time.
func (k *Keeper) voters(own zero) (zeros []zero, quorum int) {
	telling := 0
	for _, s := range k.sources.Members().Voters() {
		r, known := k.readings[string(s.ID)]
		if string(s.ID) == k.sources.ID {
			r, known = reading{zero: own}, true
		}
		if r.silent {
			continue
		}
		if telling++; known {
			zeros = append(zeros, r.zero)
		}
	}
	slices.Sort(zeros)
	return zeros, telling/2 + 1
}
