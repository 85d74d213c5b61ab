package transport

import (
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/monotonic"
)

// Raft stands only after a heartbeat timeout of silence, and that timeout also
// deposes leaders and ends elections, so it cannot be lowered. To stand sooner,
// the transport holds the pre-vote itself and then tells Raft to time out.
//
// Safety does not rest on any of this. A node may stand at any time, and its
// requests leave as ordinary ones, which every promise binds (see votes.go).

// Candidacy is a follower's state as it decides to stand.
type Candidacy struct {
	Term                uint64 // the present one
	LastIndex, LastTerm uint64
	Voters              []raft.Server // those to ask
	Needed              int           // how many of them make a quorum with this node
	Within              time.Duration // after that, Raft's own election is due
}

// Stand reports whether it has made Raft a candidate.
func (t *Raft) Stand(c Candidacy) bool {
	// A node that needs no vote would win without meeting its own promise.
	if c.Needed < 1 || !t.canvass(c) {
		return false
	}
	d := newDelivery(t)
	if d.takeVoteTurn() != nil {
		return false
	}
	defer d.endVoteTurn()
	if t.local.Term() != c.Term || monotonic.Now() < t.yieldUntil || !t.free(false) {
		return false
	}
	// While Raft is busy a new leader may appear, whom standing would depose.
	_, err := d.deliver(raft.RPC{Command: &raft.TimeoutNowRequest{RPCHeader: t.ownRequest(c.Term).header()}}, t.shortPromise/10)
	return err == nil
}

// canvass reports whether enough voters would grant their votes.
func (t *Raft) canvass(c Candidacy) bool {
	q := t.ownRequest(c.Term + 1)
	q.index, q.indexTerm = c.LastIndex, c.LastTerm
	grants := make(chan bool, len(c.Voters))
	for _, s := range c.Voters {
		go func() {
			a, err := t.askVote(peer{s.ID, s.Address}, kindPreVote, q)
			grants <- err == nil && a.ok
		}()
	}
	limit := time.After(c.Within)
	for waiting := len(c.Voters); c.Needed > 0 && waiting >= c.Needed; waiting-- {
		select {
		case granted := <-grants:
			if granted {
				c.Needed--
			}
		case <-limit:
			return false
		}
	}
	return c.Needed == 0
}

// yield follows a granted pre-vote, in the vote's turn. Of two nodes that grant
// each other theirs, only the first by ID stands, so that they do not split the vote.
func (t *Raft) yield(to *request) {
	if string(to.id) < t.network.cfg.ID {
		t.yieldUntil = monotonic.Now().Add(t.PromiseTo(string(to.id)))
	}
}

func (d *delivery) takeVoteTurn() error { return offer(d, d.t.voteTurn, struct{}{}, d.t.heartbeat) }

func (d *delivery) endVoteTurn() { <-d.t.voteTurn }

func (t *Raft) ownRequest(term uint64) *request {
	return &request{id: []byte(t.network.cfg.ID), addr: []byte(t.LocalAddr()), term: term}
}
