package transport

import (
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/monotonic"
)

func (e *end) lapsePromise() { e.promisedUntil.Store(0) }
func (e *end) holdPromise()  { e.promisedUntil.Store(int64(monotonic.Now().Add(time.Hour))) }

// grantAll plays a Raft that would vote for anyone. before runs ahead of each vote.
func (e *end) grantAll(before func()) {
	go func() {
		for {
			select {
			case rpc := <-e.Consumer():
				before()
				if _, ok := rpc.Command.(*raft.TimeoutNowRequest); ok {
					rpc.Respond(&raft.TimeoutNowResponse{}, nil)
				} else {
					rpc.Respond(&raft.RequestVoteResponse{Granted: true}, nil)
				}
			case <-e.closed:
				return
			}
		}
	}()
}

func (e *end) campaign(voter *end, term uint64, transfer bool) (bool, error) {
	var resp raft.RequestVoteResponse
	err := e.RequestVote(voter.id, voter.addr, &raft.RequestVoteRequest{RPCHeader: e.header(), Term: term, LeadershipTransfer: transfer}, &resp)
	return resp.Granted, err
}

func TestStartAndLeadersMessagesEachMakeAPromise(t *testing.T) {
	before := monotonic.Now()
	a, b := pair(t)
	if b.promisedUntil.Load() < int64(before.Add(testHeartbeat)) {
		t.Error("a node that has just started is free to vote")
	}
	b.lapsePromise()
	done := a.send(b, 10, 0, 1, 1)
	b.accept(t)
	mustSucceed(t, done)
	if c := a.lastContact(); b.promisedUntil.Load() < int64(c.Sent.Add(c.Promise)) {
		t.Error("the follower's promise ends before the leader believes")
	} else if c.Promise != 900*time.Millisecond {
		t.Errorf("a promise of %v at a heartbeat timeout of %v", c.Promise, testHeartbeat)
	}
}

func TestVotesAreWithheld(t *testing.T) {
	for name, c := range map[string]struct {
		arrange func(candidate, voter *end)
		granted bool
		err     error
	}{
		"by nobody":                      {func(_, _ *end) {}, true, nil},
		"by a voter that has promised":   {func(_, v *end) { v.holdPromise() }, false, nil},
		"by a voter that is catching up": {func(_, v *end) { v.abstaining.Store(true) }, false, nil},
		"by a promised candidate":        {func(c, _ *end) { c.holdPromise() }, false, errAbstaining},
		"by a candidate catching up":     {func(c, _ *end) { c.abstaining.Store(true) }, false, errAbstaining},
	} {
		t.Run(name, func(t *testing.T) {
			candidate, voter := pair(t)
			candidate.lapsePromise()
			voter.lapsePromise()
			voter.grantAll(func() {})
			c.arrange(candidate, voter)
			if granted, err := candidate.campaign(voter, 6, false); granted != c.granted || !errors.Is(err, c.err) {
				t.Errorf("granted %v, error %v", granted, err)
			}
		})
	}
}

func TestVoteThatRacedWithAHeartbeatStaysHome(t *testing.T) {
	candidate, voter := pair(t)
	candidate.lapsePromise()
	voter.lapsePromise()
	voter.grantAll(voter.holdPromise)
	if granted, err := candidate.campaign(voter, 6, false); granted || err != nil {
		t.Errorf("granted %v, error %v", granted, err)
	}
}

func TestHandOverLiftsPromisesForTheNextTermOnly(t *testing.T) {
	leader, successor := pair(t)
	for _, e := range []*end{leader, successor} {
		e.holdPromise()
		e.grantAll(func() {})
	}
	to := raft.Server{ID: successor.id, Address: successor.addr}
	if leader.HandOver(4, to) == nil {
		t.Error("a hand-over from an earlier term was accepted")
	}
	if err := leader.HandOver(5, to); err != nil {
		t.Fatal(err)
	}
	if granted, err := successor.campaign(leader, 6, true); !granted {
		t.Errorf("term 6 was refused: %v", err)
	}
	if granted, _ := successor.campaign(leader, 7, true); granted {
		t.Error("the hand-over was good for term 7 too")
	}
}

func TestCandidateIsJudgedUnderAVotersIDButRecordedUnderItsOwn(t *testing.T) {
	voter := newEnd(t, "b")
	for id, want := range map[string][2]string{"a": {"a", "a=host:1"}, "b": {"b", "b=host:1"}, "new": {"a", "new=host:1"}} {
		h := voter.candidate(&request{id: []byte(id), addr: []byte("host:1")})
		if got := [2]string{string(h.ID), string(h.Addr)}; got != want {
			t.Errorf("%s became %v, want %v", id, got, want)
		}
	}
}

func TestNothingSpeaksForATermThatIsNotOnDisk(t *testing.T) {
	candidate, voter := pair(t)
	candidate.lapsePromise()
	voter.lapsePromise()
	var asked atomic.Int32
	voter.grantAll(func() { asked.Add(1) })

	candidate.unsaved.Store(true)
	if granted, err := candidate.campaign(voter, 6, false); granted || err == nil || asked.Load() > 0 {
		t.Errorf("a candidate asked before its own vote was stored: %v", err)
	}
	candidate.unsaved.Store(false)
	voter.unsaved.Store(true)
	if granted, err := candidate.campaign(voter, 6, false); granted || !refused(err) {
		t.Errorf("a vote left before its term was stored: %v", err)
	}
	if err := receive(t, candidate.send(voter, 0, 0, 0, 0)); !refused(err) {
		t.Errorf("a heartbeat was answered before its term was stored: %v", err)
	}
}

func TestPreVoteIsAskedForUntilItsRoundEnds(t *testing.T) {
	for name, c := range map[string]struct {
		then    func(candidate, voter *end)
		granted bool
	}{
		"the voter comes round": {func(_, v *end) { v.abstaining.Store(false) }, true},
		"a leader is heard":     {func(c, _ *end) { c.holdPromise() }, false},
		"the term has begun":    {func(c, _ *end) { c.term.Store(6) }, false},
		"another round begins":  {func(c, _ *end) { c.preVote.Store(nil) }, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			candidate, voter := pair(t)
			candidate.lapsePromise()
			voter.lapsePromise()
			voter.abstaining.Store(true)
			voter.grantAll(func() {})
			var resp raft.RequestPreVoteResponse
			done := background(func() error {
				return candidate.RequestPreVote(voter.id, voter.addr, &raft.RequestPreVoteRequest{RPCHeader: candidate.header(), Term: 6}, &resp)
			})
			for voter.asked.Load() < 2 {
				select {
				case err := <-done:
					t.Fatal("it gave up:", err)
				case <-time.After(time.Millisecond):
				}
			}
			c.then(candidate, voter)
			if err := receive(t, done); resp.Granted != c.granted {
				t.Errorf("granted %v, error %v", resp.Granted, err)
			}
		})
	}
}

func TestLostLeaderLiftsRaftsRefusalButNoPromise(t *testing.T) {
	candidate, voter := pair(t)
	q := candidate.ownRequest(6)
	for _, lost := range []bool{false, true} {
		voter.lost.Store(lost)
		vote, _ := voter.ballot(kindVote, q).Command.(*raft.RequestVoteRequest)
		pre, _ := voter.ballot(kindPreVote, q).Command.(*raft.RequestPreVoteRequest)
		if vote.LeadershipTransfer != lost || (string(pre.Addr) == "leader:1") != lost {
			t.Errorf("lost %v: %+v and %+v", lost, vote, pre)
		}
		if string(vote.Addr) != string(candidate.id)+"="+string(candidate.addr) {
			t.Errorf("the vote would be recorded for %s", vote.Addr)
		}
	}
	candidate.lapsePromise()
	voter.holdPromise()
	voter.grantAll(func() {})
	if granted, err := candidate.campaign(voter, 6, false); granted || err != nil {
		t.Errorf("granted %v, error %v", granted, err)
	}
}

func TestPromiseGrowsWithTheLeadersDistanceButNotWithItsLoad(t *testing.T) {
	leader, follower := pair(t)
	for _, c := range []struct {
		trips []time.Duration
		want  time.Duration
	}{
		{nil, testHeartbeat * 3 / 10},
		{[]time.Duration{testHeartbeat / 10}, testHeartbeat * 6 / 10},
		{[]time.Duration{testHeartbeat, testHeartbeat}, testHeartbeat * 6 / 10},
		{slices.Repeat([]time.Duration{testHeartbeat}, tripsKept), testHeartbeat},
	} {
		for _, trip := range c.trips {
			follower.network.book.timed(string(leader.id), trip)
		}
		follower.lapsePromise()
		mustSucceed(t, leader.send(follower, 0, 0, 0, 0))
		got := leader.lastContact()
		if got.Promise != c.want || follower.promisedUntil.Load() < int64(got.Sent.Add(c.want)) {
			t.Errorf("after %v: %+v, kept until %d; want a promise of %v", c.trips, got, follower.promisedUntil.Load(), c.want)
		}
	}
}
