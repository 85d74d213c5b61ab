package progress

import (
	"strings"
	"testing"
	"time"

	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/monotonic"
	"hashkeep/transport"
)

func three() roster.Roster { return roster.Roster{{ID: "self"}, {ID: "a"}, {ID: "b"}} }

func TestWhichFollowersCount(t *testing.T) {
	const entry, start = 1000, 1000 // bytes, and the leader's first index
	took := func(match uint64) transport.Contact { return transport.Contact{Promise: 1, Match: match} }
	for name, c := range map[string]struct {
		writes  uint64 // between reviews
		contact func(round uint64) transport.Contact
		problem string
	}{
		"idle":                         {0, func(uint64) transport.Contact { return took(start) }, ""},
		"keeping up":                   {10, func(r uint64) transport.Contact { return took(start + 10*r) }, ""},
		"far behind, but gaining":      {10, func(r uint64) transport.Contact { return took(1 + 11*r) }, ""},
		"receiving a long message":     {1, func(r uint64) transport.Contact { return transport.Contact{Arrived: 1 + 2*entry*r} }, ""},
		"falling behind":               {10, func(r uint64) transport.Contact { return took(1 + 9*r) }, "not gaining"},
		"given the same snapshot anew": {0, func(uint64) transport.Contact { return took(5) }, "not gaining"},
		"a message that starts over":   {0, func(r uint64) transport.Contact { return transport.Contact{Arrived: 1 + r%3} }, "not gaining"},
		"heartbeats only":              {0, func(uint64) transport.Contact { return took(0) }, "answers heartbeats"},
		"refusing entries":             {0, func(uint64) transport.Contact { return transport.Contact{Failure: "busy"} }, "no progress: busy"},
		"silent":                       {0, func(uint64) transport.Contact { return transport.Contact{} }, "cannot reach"},
	} {
		now := monotonic.Instant(time.Hour)
		tracker := New(three, start, func() monotonic.Instant { return now })
		if problems := tracker.Problems("self"); len(problems) > 0 {
			t.Fatalf("a new leader finds %v", problems)
		}
		for round := range uint64(20) {
			contact, applied := c.contact(round), start+c.writes*round
			contact.Peer, now = "a", now.Add(ReviewPause)
			tracker.Record(contact)
			tracker.Review(applied, func(match uint64) int64 { return int64(applied-match) * entry })
		}
		if got := tracker.Problems("self")["a"]; !strings.Contains(got, c.problem) || c.problem == "" && got != "" {
			t.Errorf("%s: %q", name, got)
		}
	}
}

func TestQuorumIsUpUntilTooManyVotersAreSilent(t *testing.T) {
	tracker := New(three, 1, monotonic.Now)
	for i, c := range []struct {
		contact  transport.Contact
		up, back bool
	}{
		{transport.Contact{Peer: "a"}, true, false},
		{transport.Contact{Peer: "b", Failure: "busy"}, true, false},
		{transport.Contact{Peer: "b"}, false, false},
		{transport.Contact{Peer: "stranger", Promise: 1}, false, false},
		{transport.Contact{Peer: "a", Promise: 1}, true, true},
	} {
		if back := tracker.Record(c.contact); back != c.back || tracker.QuorumUp() != c.up {
			t.Errorf("step %d: back %v, up %v", i, back, tracker.QuorumUp())
		}
	}
}
