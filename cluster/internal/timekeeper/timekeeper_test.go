package timekeeper

import (
	"testing"
	"time"

	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/monotonic"
	"hashkeep/transport"
)

const year = 365 * 24 * time.Hour

// world is the node a among the voters a, b and c, with clocks that the test sets.
type world struct {
	*Keeper
	t        *testing.T
	now      monotonic.Instant
	own      time.Duration // how far a's clock is off
	logClock int64
	members  roster.Roster
}

func newWorld(t *testing.T, own time.Duration) *world {
	w := &world{t: t, now: 1, own: own, members: roster.Roster{{ID: "a"}, {ID: "b"}, {ID: "c"}}}
	w.logClock = w.truth().Add(-time.Hour).UnixMilli()
	w.Keeper = New(Sources{
		ID: "a", Members: func() roster.Roster { return w.members }, LogClock: func() int64 { return w.logClock },
		Own: func() (time.Time, monotonic.Instant) { return w.truth().Add(w.own), w.now },
	})
	return w
}

func (w *world) truth() time.Time { return time.Unix(1_800_000_000, int64(w.now)) }

func (w *world) read(peer string, off time.Duration) {
	w.Read(transport.Reading{Peer: peer, Time: w.truth().Add(off)})
}

func (w *world) pass(d time.Duration) {
	w.now = w.now.Add(d)
	w.Update()
}

func (w *world) expect(when string, off time.Duration) {
	w.t.Helper()
	if got := w.At(w.now).Sub(w.truth()); (got - off).Abs() > time.Millisecond {
		w.t.Errorf("%s: the time is off by %v, want %v", when, got, off)
	}
	if w.FarBehind(w.truth().Add(off).UnixMilli(), w.now) {
		w.t.Errorf("%s: a log at that time would be stepped back", when)
	}
}

func TestOneWrongClockChangesNothing(t *testing.T) {
	for _, off := range []time.Duration{year, -year} {
		w := newWorld(t, off)
		w.read("b", 0)
		w.expect("its own, from the start, with the third node down", 0)
		w.read("c", 0)
		w.expect("its own, with all up", 0)
		if got := w.Offset("a"); got != off.Milliseconds() || w.Offset("b") != 0 {
			t.Errorf("offsets of %d and %d ms", got, w.Offset("b"))
		}

		w = newWorld(t, 0)
		w.read("b", off)
		w.expect("a peer's, with the third node down", 0)

		w = newWorld(t, 0)
		w.read("b", 0)
		w.own = off
		w.pass(time.Second)
		w.read("b", 0)
		w.expect("its own, after a leap", 0)
		w.pass(time.Hour)
		w.expect("with no peer in reach", 0)

		w = newWorld(t, 0)
		w.read("b", 0)
		w.read("c", off)
		w.own = off
		w.pass(time.Millisecond)
		w.read("b", 0)
		w.read("c", 0)
		w.expect("one after the other", 0)
	}
}

func TestTimeFollowsAMajorityThereAndBack(t *testing.T) {
	w := newWorld(t, 0)
	leapt := w.truth().Add(year).UnixMilli()
	for _, off := range []time.Duration{0, year, 0} {
		for range 2 {
			w.read("b", off)
			w.read("c", off)
		}
		w.expect("after two rounds of readings", off)
		if got := w.FarBehind(leapt, w.now); got != (off == 0) {
			t.Errorf("off by %v: far behind %v", off, got)
		}
	}
	if w.pass(2 * readingLife); w.FarBehind(leapt, w.now) {
		t.Error("old readings would step the log back")
	}
}

func TestClocksThatDoNotTellAreLeftOut(t *testing.T) {
	w := newWorld(t, 0)
	w.Read(transport.Reading{Peer: "c"})
	w.read("b", 0)
	w.own = year
	w.pass(time.Second)
	w.read("b", 0)
	w.expect("beside one older program", 0)

	w.Read(transport.Reading{Peer: "b"})
	w.pass(updatePause)
	w.expect("beside two", year)
}

func TestSlowAnswerIsNoWrongClock(t *testing.T) {
	w := newWorld(t, 0)
	for _, peer := range []string{"b", "c"} {
		w.Read(transport.Reading{Peer: peer, Time: w.truth().Add(-400 * time.Millisecond), RoundTrip: 500 * time.Millisecond})
	}
	w.expect("after round trips of half a second", 0)
}

func TestTwoClocksOfThreeInReachOutweighTheTimeSoFar(t *testing.T) {
	w := newWorld(t, 0)
	w.members = roster.Roster{{ID: "b"}}
	w.read("b", year)
	w.members = roster.Roster{{ID: "a"}, {ID: "b"}, {ID: "c"}, {ID: "down"}}
	for range 2 {
		w.read("b", year)
		w.read("c", 0)
	}
	w.expect("among four voters", 0)
}

// A power cut can lose the mark of how far the log is committed, so that a start replays only up to an old leap.
func TestAStartChoosesBetweenTwoClocksByTheWholeLog(t *testing.T) {
	for _, own := range []time.Duration{0, year} {
		w := newWorld(t, own)
		w.logClock = w.truth().Add(year).UnixMilli()
		w.read("b", year-own)
		w.logClock = w.truth().Add(-time.Second).UnixMilli()
		w.Applied()
		w.expect("once it has applied the rest", 0)
		w.pass(time.Second)
		w.expect("later", 0)
	}
}
