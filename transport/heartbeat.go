package transport

import (
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/monotonic"
)

// Raft deposes a leader whose heartbeats go unanswered for a heartbeat timeout.
// On a slow link they wait longer than that behind a long message, and a new
// term would start that message again, for ever. So while a peer's receipts
// come, Raft is told that its heartbeat was answered. It uses that only to keep
// leading. The lease and the confirmation of reads go by real answers alone.

// beats holds the heartbeat that is under way to each peer.
type beats struct {
	mu      sync.Mutex
	pending map[raft.ServerID]*beat
}

type beat struct {
	term   uint64
	done   chan struct{}
	answer answer
	err    error
}

func (t *Raft) sendHeartbeat(to peer, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	b, look := t.beginBeat(to, newRequest(req.RPCHeader, req.Term, 0, 0)), time.NewTicker(t.heartbeat/6)
	defer look.Stop()
	for {
		select {
		case <-b.done:
			if b.err == nil || !t.pool.moving(to.id) {
				*resp = appendResponse(b.answer)
				return b.err
			}
		case <-look.C:
			if !t.pool.moving(to.id) {
				continue
			}
		}
		*resp = raft.AppendEntriesResponse{Term: req.Term, Success: true}
		return nil
	}
}

// beginBeat sends q, unless an earlier heartbeat of its term is still under way.
func (t *Raft) beginBeat(to peer, q request) *beat {
	t.beats.mu.Lock()
	defer t.beats.mu.Unlock()
	if b := t.beats.pending[to.id]; b != nil && b.term == q.term {
		return b
	}
	b := &beat{term: q.term, done: make(chan struct{})}
	t.beats.pending[to.id] = b
	go func() {
		defer close(b.done)
		sent := monotonic.Now()
		if b.answer, b.err = t.call(to, kindHeartbeat, &q, t.network.silence); b.err == nil {
			t.report(to, &q, b.answer, sent, 0)
		} else if refused(b.err) || !t.pool.reset(to.id) {
			t.local.Contacted(Contact{Peer: to.id, Term: q.term})
		}
		t.beats.mu.Lock()
		defer t.beats.mu.Unlock()
		if t.beats.pending[to.id] == b {
			delete(t.beats.pending, to.id)
		}
	}()
	return b
}
