package transport

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/monotonic"
)

// The promise: for PromiseTo after it receives a leader's message, and for a
// heartbeat timeout after it starts, this node helps elect nobody, itself
// included. The one exception is the election that the leader itself asked for.
//
// The promise is recorded before Raft, or the heartbeat's fast path, looks at
// the term. A vote raises the term before the promise is checked: a granted
// vote is checked on its way out, and a candidate has voted for itself before
// it asks others. So of a message and a vote that race, either the message
// meets the higher term and is refused, or the vote meets the promise and
// never leaves this node.

// voteWait outlasts a slow disk. Raft's own timer ends an election sooner.
const voteWait = 15 * time.Second

var errAbstaining = errors.New("this node takes no part in elections for now")

// PromiseTo returns the length of a promise to leader. No election is quicker
// than that. The lease, three quarters of it, must last until the next answer
// is back: two round trips, and the pause between two heartbeats, which is up
// to a fifth of the heartbeat timeout. No promise is longer than that timeout,
// or a restart could break it.
func (t *Raft) PromiseTo(leader string) time.Duration {
	return min(t.shortPromise+3*t.network.book.distance(leader), t.heartbeat)
}

func (t *Raft) promise(span time.Duration) {
	until := int64(monotonic.Now().Add(span))
	for {
		old := t.promisedUntil.Load()
		if old >= until || t.promisedUntil.CompareAndSwap(old, until) {
			return
		}
	}
}

func (t *Raft) free(transfer bool) bool {
	return t.local.MayVote() && (transfer || int64(monotonic.Now()) >= t.promisedUntil.Load())
}

// RequestPreVote implements raft.WithPreVote.
//
// A voter that refuses may be about to notice the leader's silence too, and one
// that is down may be about to return. Raft would ask again only after an
// election timeout, which is long on a slow disk. Asking changes nothing at
// the voter, so this goes on for as long as the round does.
func (t *Raft) RequestPreVote(id raft.ServerID, addr raft.ServerAddress, req *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse) error {
	q := newRequest(req.RPCHeader, req.Term, req.LastLogIndex, req.LastLogTerm)
	t.preVote.Store(req) // Raft gives the same one to all calls of a round
	for promised := t.promisedUntil.Load(); ; {
		a, err := t.askVote(peer{id, addr}, kindPreVote, &q)
		if a.ok || a.term > req.Term || !monotonic.Sleep(t.heartbeat/3, t.closed) ||
			t.preVote.Load() != req || t.local.Term() >= req.Term || t.promisedUntil.Load() != promised {
			resp.Term, resp.Granted = a.term, a.ok
			return err
		}
	}
}

// RequestVote implements raft.Transport.
func (t *Raft) RequestVote(id raft.ServerID, addr raft.ServerAddress, req *raft.RequestVoteRequest, resp *raft.RequestVoteResponse) error {
	q := newRequest(req.RPCHeader, req.Term, req.LastLogIndex, req.LastLogTerm)
	// A request to take over is good for the very next term only. A later
	// leader has not given up its lease.
	q.transfer = req.LeadershipTransfer && req.Term == t.transferTerm.Load()
	// Raft asks others before it has voted for itself. The term goes to the
	// disk with that vote, and no request may speak for it sooner.
	if !t.voter.AwaitVote(req.Term, voteWait) {
		return errBusy
	}
	a, err := t.askVote(peer{id, addr}, kindVote, &q)
	resp.Term, resp.Granted = a.term, a.ok
	return err
}

func (t *Raft) askVote(to peer, kind byte, q *request) (answer, error) {
	if err := t.awaitStart(); err != nil {
		return answer{}, err
	}
	if !t.free(q.transfer) {
		return answer{}, errAbstaining
	}
	return t.callFresh(to, kind, q, voteWait)
}

func (t *Raft) receiveVote(d *delivery, kind byte, q *request) (answer, error) {
	if !t.free(q.transfer) {
		return answer{term: t.local.Term()}, nil
	}
	if err := d.takeVoteTurn(); err != nil {
		return answer{}, err
	}
	a, err := d.deliver(t.ballot(kind, q), t.heartbeat)
	if kind == kindPreVote && a.ok {
		t.yield(q)
	}
	d.endVoteTurn()
	if kind == kindPreVote && a.ok && q.term == t.local.Term() {
		// This node may have just stood in that term, with its disk holding this
		// pre-vote up. Letting its own request arrive first avoids a split vote.
		monotonic.Sleep(t.heartbeat/3, t.closed)
	}
	a.ok = a.ok && t.free(q.transfer)
	return a, err
}

// ballot returns q as Raft is to judge it.
//
// Raft refuses everyone while it knows a leader, and forgets one only when its
// own timer finds a heartbeat timeout of silence. That rule only prevents
// needless elections; the promise is what protects the lease. So it is lifted
// for a leader that is lost, by the exceptions that Raft has: a hand-over's
// vote, and a pre-vote from the leader's address, which it records nowhere.
func (t *Raft) ballot(kind byte, q *request) raft.RPC {
	from, lost := t.candidate(q), t.voter.LostLeader()
	if kind == kindVote {
		return raft.RPC{Command: &raft.RequestVoteRequest{
			RPCHeader: from, Term: q.term, LastLogIndex: q.index, LastLogTerm: q.indexTerm, LeadershipTransfer: q.transfer || lost != "",
		}}
	}
	if lost != "" {
		from.Addr = []byte(lost)
	}
	return raft.RPC{Command: &raft.RequestPreVoteRequest{RPCHeader: from, Term: q.term, LastLogIndex: q.index, LastLogTerm: q.indexTerm}}
}

// candidate returns the header under which Raft is to judge q.
//
// hashicorp/raft records a vote under the candidate's address, and grants it
// again to that address without looking at the log. Two members may advertise
// one address, so here it gains the ID. A vote that an older program stored
// under a bare address equals no such name, and so binds for the rest of its term.
//
// The library also refuses a candidate that is no voter in the local
// configuration. A voter that missed a change of members would then never elect
// the newcomer, whose log is the only one that could tell it of the change. So
// such a request goes in under a known voter's ID.
//
// That is safe. Raft's proof asks only that a node votes once in a term, and
// for a log no older than its own; whose votes count is for the candidate's
// configuration to say (Ongaro's thesis, 4.1). The library uses the ID for
// nothing but its check. A removed node disrupts nothing: it meets the promise
// while there is a leader, and a quorum that has its removal in the log refuses
// its pre-vote.
func (t *Raft) candidate(q *request) raft.RPCHeader {
	h := q.header()
	h.Addr = fmt.Appendf(nil, "%s=%s", q.id, q.addr)
	if voters := t.voter.Voters(); len(voters) > 0 && !slices.Contains(voters, raft.ServerID(q.id)) {
		h.ID = []byte(voters[0])
	}
	return h
}

// HandOver asks a follower to win the term after this one. The leader must
// have stopped using its lease for good.
func (t *Raft) HandOver(term uint64, to raft.Server) error {
	_, err := t.call(peer{to.ID, to.Address}, kindTimeoutNow, t.ownRequest(term), t.network.silence)
	return err
}

// TimeoutNow refuses Raft's own leadership transfer, which knows nothing of
// leases and, if interrupted, can block writes for good (hashicorp/raft 696).
func (*Raft) TimeoutNow(raft.ServerID, raft.ServerAddress, *raft.TimeoutNowRequest, *raft.TimeoutNowResponse) error {
	return errors.New("leadership is transferred with HandOver")
}

func (t *Raft) receiveTimeoutNow(d *delivery, q *request) (answer, error) {
	if q.term != t.local.Term() || !t.local.MayVote() {
		return answer{}, errAbstaining
	}
	t.transferTerm.Store(q.term + 1)
	return d.deliver(raft.RPC{Command: &raft.TimeoutNowRequest{RPCHeader: q.header()}}, t.heartbeat)
}
