package lease

import (
	"math"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/monotonic"
)

func TestQuorumTime(t *testing.T) {
	const self = math.MaxInt64
	for _, c := range []struct {
		times []monotonic.Instant
		want  monotonic.Instant
	}{
		{nil, 0},
		{[]monotonic.Instant{self}, self},
		{[]monotonic.Instant{self, 7}, 7},
		{[]monotonic.Instant{self, 3, 9}, 9},
		{[]monotonic.Instant{self, 0, 0}, 0},
		{[]monotonic.Instant{5, self, 3, 9}, 5},
		{[]monotonic.Instant{1, self, 8, 0, 9}, 8},
	} {
		if got := reachedByQuorum(c.times); got != c.want {
			t.Errorf("%v: got %d, want %d", c.times, got, c.want)
		}
	}
}

const sent = monotonic.Instant(time.Hour)

func three() roster.Roster {
	return roster.Roster{{ID: "self"}, {ID: "a"}, {ID: "b"}, {ID: "replica", Suffrage: raft.Nonvoter}}
}

func TestLeaseRestsOnAQuorumsPromises(t *testing.T) {
	l := New("self", three)
	expect := func(when string, at time.Duration, want bool) {
		t.Helper()
		if got := l.Holds(sent.Add(at)); got != want {
			t.Errorf("%s: holds %v", when, got)
		}
	}
	l.Answered("a", sent, time.Minute)
	expect("before an entry of this term is applied", 0, false)
	l.Begin()
	expect("within three quarters of the promise", 44*time.Second, true)
	expect("beyond them", 45*time.Second, false)
	l.Answered("replica", sent, time.Hour)
	expect("on a non-voter's promise", 45*time.Second, false)
	l.Answered("a", sent-1, time.Second)
	expect("after an older answer has arrived late", 44*time.Second, true)
	l.Renounce()
	l.Answered("b", sent, time.Minute)
	expect("after a hand-over has begun", 0, false)
	if !l.Confirms(sent-1) || l.Confirms(sent) {
		t.Error("a read must be confirmed by exactly the answers to later messages")
	}
}

func TestLeaseFollowsTheMembers(t *testing.T) {
	members := three()
	l := New("self", func() roster.Roster { return members })
	l.Begin()
	l.Answered("a", sent, time.Minute)
	members[3].Suffrage = raft.Voter
	if l.Refresh(); l.Holds(sent) {
		t.Error("two of four voters gave a lease")
	}
	l.Forget("a")
	if l.Answered("b", sent, time.Minute); l.Holds(sent) {
		t.Error("the promise of a member that had left counted")
	}
}
