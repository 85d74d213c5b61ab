package transport

import (
	"bytes"
	"sync"

	"github.com/hashicorp/raft"

	"hashkeep/internal/notify"
)

// commitHints lets a follower apply an entry as soon as a forwarded reply
// shows that it is committed. Raft itself would hear of that only with the
// next append, up to two commit timeouts later.
type commitHints struct {
	wake chan struct{}

	mu sync.Mutex
	// In term, the log equals that of leader through match, and Raft has been
	// told to commit through told.
	leader            raft.RPCHeader
	term, match, told uint64
	// The leader of hintTerm has applied its log through hint.
	hintTerm, hint uint64
}

// Committed reports that the leader of term has applied its log through index.
func (t *Raft) Committed(term, index uint64) {
	h := &t.commits
	h.mu.Lock()
	defer h.mu.Unlock()
	if term > h.hintTerm || term == h.hintTerm && index > h.hint {
		h.hintTerm, h.hint = term, index
		h.wakeIfDue()
	}
}

func (h *commitHints) matched(q *request, match, told uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if q.term < h.term {
		return
	}
	if q.term > h.term {
		h.leader = q.header()
		h.leader.ID, h.leader.Addr = bytes.Clone(q.id), bytes.Clone(q.addr) // or they would pin the frame
		h.term, h.match, h.told = q.term, 0, 0
	}
	h.match, h.told = max(h.match, match), max(h.told, told)
	h.wakeIfDue()
}

// due is false for a hint from another term, which speaks of another log.
func (h *commitHints) due() bool { return h.hintTerm == h.term && min(h.hint, h.match) > h.told }

func (h *commitHints) wakeIfDue() {
	if h.due() {
		notify.Wake(h.wake)
	}
}

// next returns the empty append that the leader could have sent, or nil.
func (h *commitHints) next() *raft.AppendEntriesRequest {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.due() {
		return nil
	}
	h.told = min(h.hint, h.match)
	return &raft.AppendEntriesRequest{RPCHeader: h.leader, Term: h.term, LeaderCommitIndex: h.told}
}

func (t *Raft) pushCommits() {
	d := newDelivery(t)
	for {
		select {
		case <-t.commits.wake:
		case <-t.closed:
			return
		}
		if req := t.commits.next(); req != nil {
			// If this fails, the leader's next append says the same.
			_, _ = d.deliver(raft.RPC{Command: req}, appendWait)
		}
	}
}
