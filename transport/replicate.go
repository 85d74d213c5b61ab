package transport

import (
	"errors"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/monotonic"
)

const (
	// appendBytes bounds one message, unless a single entry is larger.
	appendBytes = 4 << 20
	// appendWait is long because a peer that is gone shows in its heartbeats,
	// which then end every other call to it.
	appendWait = time.Minute
	retryPause = 50 * time.Millisecond
)

var errNotLeading = errors.New("this node has stopped leading")

// AppendEntries implements raft.Transport.
//
// Raft backs off for up to ten seconds after failed appends, which would delay
// a returning follower. So an append fails only once it has no purpose.
func (t *Raft) AppendEntries(id raft.ServerID, addr raft.ServerAddress, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	if err := t.awaitStart(); err != nil {
		return err
	}
	// Any message from a leader whose disk hangs would keep its followers from
	// electing a useful one (hashicorp/raft 503).
	if !t.local.Leads(req.Term, id) {
		return errNotLeading
	}
	to := peer{id, addr}
	if len(req.Entries) == 0 && req.PrevLogEntry == 0 && req.LeaderCommitIndex == 0 {
		return t.sendHeartbeat(to, req, resp)
	}
	for {
		err := t.sendEntries(to, req, resp)
		if err == nil || !t.mayRetry(to, req.Term, err) {
			return err
		}
	}
}

// mayRetry reports a failure, pauses, and says whether another try has a purpose.
func (t *Raft) mayRetry(to peer, term uint64, failure error) bool {
	t.local.Contacted(Contact{Peer: to.id, Term: term, Failure: failure.Error()})
	return monotonic.Sleep(retryPause, t.closed) && t.local.Leads(term, to.id)
}

// sendEntries sends req in messages of bounded size.
func (t *Raft) sendEntries(to peer, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	q := newRequest(req.RPCHeader, req.Term, req.PrevLogEntry, req.PrevLogTerm)
	// No follower may apply, and so show a reader, what the leader has yet to
	// apply: the leader's applied index then serves as the read index.
	q.commit = min(req.LeaderCommitIndex, t.local.Applied())
	for rest := req.Entries; ; {
		n := fitting(rest)
		q.entries, rest = rest[:n], rest[n:]
		sent := monotonic.Now()
		a, err := t.call(to, kindAppend, &q, appendWait)
		if err != nil {
			return err
		}
		last := q.index + uint64(n)
		t.report(to, &q, a, sent, last)
		*resp = appendResponse(a)
		if !a.ok {
			return nil
		}
		if len(rest) == 0 {
			// Raft counts the leader's copy as soon as it is queued for the
			// disk. Holding this answer back makes that true before it matters.
			return t.local.AwaitDurable(last)
		}
		q.index, q.indexTerm = last, q.entries[n-1].Term
	}
}

// fitting returns how many of the entries go into one message.
func fitting(entries []*raft.Log) int {
	size := 0
	for i, e := range entries {
		if size += len(e.Data); size > appendBytes && i > 0 {
			return i
		}
	}
	return len(entries)
}

func (t *Raft) report(to peer, q *request, a answer, sent monotonic.Instant, match uint64) {
	if a.ok && a.term == q.term {
		t.local.Contacted(Contact{Peer: to.id, Term: q.term, Sent: sent, Promise: a.promise, Match: match})
	}
}

func appendResponse(a answer) raft.AppendEntriesResponse {
	return raft.AppendEntriesResponse{Term: a.term, LastLog: a.lastIndex, Success: a.ok, NoRetryBackoff: a.noBackoff}
}
