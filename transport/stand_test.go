package transport

import (
	"sync/atomic"
	"testing"

	"github.com/hashicorp/raft"
)

// playFollower plays a Raft that grants every pre-vote, and counts how often it is told to stand.
func (e *end) playFollower() *atomic.Int32 {
	var stood atomic.Int32
	e.lapsePromise()
	e.heartbeat, e.shortPromise = testWait, testWait
	go func() {
		for {
			select {
			case rpc := <-e.Consumer():
				if _, ok := rpc.Command.(*raft.TimeoutNowRequest); ok {
					stood.Add(1)
					rpc.Respond(&raft.TimeoutNowResponse{}, nil)
				} else {
					rpc.Respond(&raft.RequestPreVoteResponse{Granted: true}, nil)
				}
			case <-e.closed:
				return
			}
		}
	}()
	return &stood
}

func asking(voter *end) Candidacy {
	return Candidacy{Term: 5, Voters: []raft.Server{{ID: voter.id, Address: voter.addr}}, Needed: 1, Within: testWait}
}

func TestNodeStandsEarlyOnlyAfterAPreVoteThatNoPromiseForbids(t *testing.T) {
	for name, c := range map[string]struct {
		arrange func(candidate, voter *end, c *Candidacy)
		stands  bool
	}{
		"nothing forbids it":         {func(_, _ *end, _ *Candidacy) {}, true},
		"the voter has promised":     {func(_, v *end, _ *Candidacy) { v.holdPromise() }, false},
		"the candidate has promised": {func(c, _ *end, _ *Candidacy) { c.holdPromise() }, false},
		"it is catching up":          {func(c, _ *end, _ *Candidacy) { c.abstaining.Store(true) }, false},
		"the voter is down":          {func(_, v *end, _ *Candidacy) { v.network.Close() }, false},
		"another term has begun":     {func(_, _ *end, c *Candidacy) { c.Term-- }, false},
		"one vote is too few":        {func(_, _ *end, c *Candidacy) { c.Needed = 2 }, false},
		"it needs nobody":            {func(_, _ *end, c *Candidacy) { c.Needed = 0 }, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			candidate, voter := pair(t)
			stood := candidate.playFollower()
			voter.playFollower()
			candidacy := asking(voter)
			c.arrange(candidate, voter, &candidacy)
			if got := candidate.Stand(candidacy); got != c.stands || (stood.Load() > 0) != c.stands {
				t.Errorf("it reports %v, and told Raft %d times", got, stood.Load())
			}
		})
	}
}

// Raft marks the requests that follow a TimeoutNow as a hand-over's, which would lift the promises.
func TestEarlyCandidateIsBoundByPromises(t *testing.T) {
	candidate, voter := pair(t)
	candidate.playFollower()
	voter.playFollower()
	if !candidate.Stand(asking(voter)) {
		t.Fatal("it did not stand")
	}
	voter.holdPromise()
	if granted, err := candidate.campaign(voter, 6, true); granted || err != nil {
		t.Errorf("granted %v, error %v", granted, err)
	}
}

func TestOfTwoThatGrantEachOtherOnlyTheFirstStands(t *testing.T) {
	a, b := pair(t)
	a.playFollower()
	b.playFollower()
	if !a.canvass(asking(b)) || !b.canvass(asking(a)) {
		t.Fatal("a pre-vote was refused")
	}
	if second, first := b.Stand(asking(a)), a.Stand(asking(b)); second || !first {
		t.Errorf("a stood: %v; b stood: %v", first, second)
	}
}
