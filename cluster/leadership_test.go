package cluster

import (
	"testing"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/internal/admin"
	"hashkeep/internal/monotonic"
	"hashkeep/transport"
)

func TestLeaseNeedsVotersOfThisTerm(t *testing.T) {
	c := startCluster(t, 3)
	leader := c.leader()
	if err := leader.AddMember(admin.Peer{ID: "replica", Addr: c.spareAddr()}, true); err != nil {
		t.Fatal(err)
	}
	leader = c.leader()
	r := leader.router.current().leadership
	voter := leader.raft.Members().Voters(leader.cfg.ID)[0].ID
	sent := monotonic.Now().Add(time.Hour)
	answer := func(c transport.Contact) bool {
		c.Sent, c.Promise = sent, time.Minute
		local{leader}.Contacted(c)
		return r.Leased(sent)
	}
	if answer(transport.Contact{Peer: "replica", Term: r.Term}) {
		t.Error("a non-voter's answer gave a lease")
	}
	if answer(transport.Contact{Peer: voter, Term: r.Term - 1}) {
		t.Error("an answer from an earlier term gave a lease")
	}
	if !answer(transport.Contact{Peer: voter, Term: r.Term}) {
		t.Error("a voter's answer gave no lease")
	}
}

func TestHandOverEndsTheLeaseButNotReads(t *testing.T) {
	c := startCluster(t, 3)
	old := c.leader()
	r := old.router.current().leadership
	if err := old.TransferLeader(""); err != nil {
		t.Fatal(err)
	}
	if r.Lease.Holds(0) || c.leader() == old {
		t.Fatal("the old leader kept its lease or its place")
	}

	// As after a hand-over that failed.
	leader := c.leader()
	r = leader.router.current().leadership
	r.Lease.Renounce()
	if r.Leased(monotonic.Now()) {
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
	if o := r.Confirm(); o.Status == attempt.Done {
		t.Error("a read was confirmed by answers from before it arrived")
	}
}
