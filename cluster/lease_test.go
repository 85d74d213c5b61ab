package cluster

import (
	"math"
	"testing"
	"time"

	"hashkeep/internal/admin"
	"hashkeep/internal/clock"
	"hashkeep/transport"
)

func TestQuorumTime(t *testing.T) {
	const self = math.MaxInt64
	for _, c := range []struct {
		times []clock.Instant
		want  clock.Instant
	}{
		{nil, 0},
		{[]clock.Instant{self}, self},
		{[]clock.Instant{self, 7}, 7},
		{[]clock.Instant{self, 3, 9}, 9},
		{[]clock.Instant{self, 0, 0}, 0},
		{[]clock.Instant{5, self, 3, 9}, 5},
		{[]clock.Instant{1, self, 8, 0, 9}, 8},
	} {
		if got := reachedByQuorum(c.times); got != c.want {
			t.Errorf("%v: got %d, want %d", c.times, got, c.want)
		}
	}
}

func TestLeaseNeedsVotersOfThisTerm(t *testing.T) {
	c := startCluster(t, 3)
	leader := c.leader()
	if err := leader.AddMember(admin.Peer{ID: "replica", Addr: c.spareAddr()}, true); err != nil {
		t.Fatal(err)
	}
	leader = c.leader()
	r := leader.route.Load().reign
	voter := leader.otherVoters(leader.cfg.ID)[0].ID
	sent := clock.Now().Add(time.Hour)
	answer := func(c transport.Contact) bool {
		c.Sent, c.Promise = sent, time.Minute
		local{leader}.Contacted(c)
		return r.leased(sent)
	}
	if answer(transport.Contact{Peer: "replica", Term: r.term}) {
		t.Error("a non-voter's answer gave a lease")
	}
	if answer(transport.Contact{Peer: voter, Term: r.term - 1}) {
		t.Error("an answer from an earlier term gave a lease")
	}
	if !answer(transport.Contact{Peer: voter, Term: r.term}) {
		t.Error("a voter's answer gave no lease")
	}
	if r.leased(sent.Add(45 * time.Second)) {
		t.Error("the lease lasts beyond three quarters of the promise")
	}
	r.ready.Store(false)
	if r.leased(sent) {
		t.Error("the lease holds before an entry of this term is applied")
	}
}

func TestHandOverEndsTheLeaseButNotReads(t *testing.T) {
	c := startCluster(t, 3)
	old := c.leader()
	r := old.route.Load().reign
	if err := old.TransferLeader(""); err != nil {
		t.Fatal(err)
	}
	if !r.renounced.Load() || c.leader() == old {
		t.Fatal("the old leader kept its lease or its place")
	}

	// As after a hand-over that failed.
	leader := c.leader()
	r = leader.route.Load().reign
	r.renounced.Store(true)
	if r.leased(clock.Now()) {
		t.Fatal("a renounced lease holds")
	}
	c.mustWrite(leader, "SET", "k", "v")
	for _, n := range c.nodes {
		if got := c.mustRead(n, "GET", "k"); got != "$1\r\nv\r\n" {
			t.Errorf("%s read %q", n.cfg.ID, got)
		}
	}
	for _, n := range c.nodes {
		if n != leader {
			n.stop()
		}
	}
	if o := r.confirm(); o.status == statusDone {
		t.Error("a read was confirmed by answers from before it arrived")
	}
}
