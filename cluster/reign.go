package cluster

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/admin"
	"hashkeep/internal/clock"
	"hashkeep/internal/notify"
	"hashkeep/transport"
)

// reign is this node's leadership of one term.
type reign struct {
	node *Node
	term uint64
	done <-chan struct{}

	// proposing is held for each entry until it is applied, and by a hand-over.
	proposing chan struct{}
	// changing is held for a change of membership, from its checks to its commit.
	changing chan struct{}

	// The lease; see lease.go.
	ready      atomic.Bool  // an entry of this term has been applied
	renounced  atomic.Bool  // a hand-over has begun
	leaseUntil atomic.Int64 // a clock.Instant
	confirmed  atomic.Int64 // a clock.Instant after which a quorum was still in this term

	quorumUp atomic.Bool // false once too many voters have failed to answer
	changed  notify.Signal

	mu    sync.Mutex
	peers map[raft.ServerID]peerState
}

// peerState is what a leader knows of a follower in this term.
type peerState struct {
	sent  clock.Instant // of the last message that it answered
	until clock.Instant // the end of the lease that it supports
	match uint64
	down  bool
}

func (n *Node) beginReign(term uint64) {
	done := make(chan struct{})
	r := &reign{
		node: n, term: term, done: done, peers: map[raft.ServerID]peerState{},
		proposing: make(chan struct{}, 1), changing: make(chan struct{}, 1),
	}
	way := &route{
		term: term, leader: admin.Peer{ID: n.cfg.ID, Addr: n.cfg.Advertise}, reign: r,
		writes: newQueue(), reads: newQueue(), done: done,
	}
	if n.setRoute(way) {
		r.refresh()
		go r.propose(way.writes)
		go r.confirmReads(way.reads)
	}
}

func (r *reign) contacted(c transport.Contact) {
	if c.Arrived > 0 || c.Failure != "" {
		return
	}
	r.mu.Lock()
	p := r.peers[c.Peer]
	wasDown := p.down
	if p.down = c.Promise == 0; !p.down {
		p.sent, p.until = max(p.sent, c.Sent), max(p.until, c.Sent.Add(leaseFor(c.Promise)))
		if c.Match > 0 {
			p.match = c.Match // it falls if the peer has lost its folder
		}
	}
	r.peers[c.Peer] = p
	r.mu.Unlock()
	if wasDown && !p.down {
		r.node.logOnce.Info("a member answers again: " + string(c.Peer))
	}
	r.refresh()
}

func (r *reign) peer(id raft.ServerID) peerState {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.peers[id]
}

// forget drops what is known of a member that has left, lest it count for a
// new one with the same ID.
func (r *reign) forget(id raft.ServerID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.peers, id)
}

// acquire takes one of the reign's tokens, unless the reign ends or wait passes.
func (r *reign) acquire(token chan<- struct{}, wait time.Duration) bool {
	select {
	case token <- struct{}{}:
		return true
	default:
	}
	select {
	case token <- struct{}{}:
		return true
	case <-r.done:
	case <-time.After(wait):
	}
	return false
}

func (r *reign) over() bool {
	select {
	case <-r.done:
		return true
	default:
		return false
	}
}
