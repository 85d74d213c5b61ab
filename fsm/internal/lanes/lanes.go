// Package lanes bounds the long reads that run at once, and shares the
// processors among them.
//
// A read needs a place for as long as it holds a view. It begins in the brisk
// lane, and one command or transaction that takes too long there must move to the
// slow lane. So reads that take minutes keep no read of milliseconds waiting.
// Those that have a place take turns on fewer processors than there are, which
// leaves one for writes and heartbeats.
package lanes

import (
	"errors"
	"runtime"
	"time"

	"hashkeep/internal/batch"
)

// Work is counted as package meter does, in units of about a nanosecond.
const (
	briskPlaces, slowPlaces = 8, 4

	turnWork  = 2 << 20
	briskWork = 128 << 20

	maxWait   = time.Minute
	gonePause = 50 * time.Millisecond
)

// ErrCrowded ends a read that has found no place in time.
var ErrCrowded = errors.New("other long reads have kept this one waiting for a minute; it did not run")

// Lanes are one node's.
type Lanes struct {
	// BriskWork is what one step may do in the brisk lane.
	BriskWork int64

	brisk, slow, turns chan struct{}
}

// New returns empty Lanes.
func New() *Lanes {
	return &Lanes{
		BriskWork: briskWork,
		brisk:     make(chan struct{}, briskPlaces), slow: make(chan struct{}, slowPlaces),
		turns: make(chan struct{}, max(1, runtime.GOMAXPROCS(0)*3/4)),
	}
}

// Running counts the reads that have a place.
func (l *Lanes) Running() int { return len(l.brisk) + len(l.slow) }

// Rider is one read. Between Enter and Leave it has a place and a turn.
type Rider struct {
	lanes *Lanes
	gone  func() bool
	lane  chan struct{} // in which it has a place, or will ask for one

	turnBegan int64
}

// Rider returns a read that is abandoned once gone reports true.
func (l *Lanes) Rider(gone func() bool) *Rider { return &Rider{lanes: l, gone: gone, lane: l.brisk} }

// Enter waits for a place, in order of arrival, and then for a turn.
func (r *Rider) Enter() error {
	select {
	case r.lane <- struct{}{}:
	default:
		if err := r.queue(); err != nil {
			return err
		}
	}
	r.lanes.turns <- struct{}{}
	return nil
}

// queue leaves the waiting to a goroutine, since a select that wakes for
// something else loses its place in the channel's line.
func (r *Rider) queue() error {
	lane, placed, left := r.lane, make(chan struct{}), make(chan struct{})
	defer close(left)
	go func() {
		select {
		case lane <- struct{}{}:
			select {
			case placed <- struct{}{}:
			case <-left:
				<-lane
			}
		case <-left:
		}
	}()
	for deadline := time.Now().Add(maxWait); time.Now().Before(deadline); {
		select {
		case <-placed:
			return nil
		case <-time.After(gonePause):
			if r.gone() {
				return batch.ErrAbandoned
			}
		}
	}
	return ErrCrowded
}

// Leave gives up the place and the turn.
func (r *Rider) Leave() {
	<-r.lanes.turns
	<-r.lane
}

// Pace takes the count of all work so far, and lets others have their turns.
// It reports whether the read is still wanted.
func (r *Rider) Pace(work int64) bool {
	if work-r.turnBegan < turnWork {
		return true
	}
	r.turnBegan = work
	<-r.lanes.turns
	runtime.Gosched()
	r.lanes.turns <- struct{}{}
	return !r.gone()
}

// TrySlow moves the read to the slow lane, unless it would have to wait for that.
func (r *Rider) TrySlow() bool {
	if r.lane == r.lanes.slow {
		return true
	}
	select {
	case r.lanes.slow <- struct{}{}:
		<-r.lane
		r.lane = r.lanes.slow
		return true
	default:
		return false
	}
}

// ChooseSlow has the next Enter ask for the slow lane. The read must have left.
func (r *Rider) ChooseSlow() { r.lane = r.lanes.slow }
