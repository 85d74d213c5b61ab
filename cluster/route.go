package cluster

import (
	"sync/atomic"

	"github.com/hashicorp/raft"

	"hashkeep/internal/admin"
	"hashkeep/internal/clock"
)

// route is where requests go during one term. It follows the leaders whose
// messages arrive, not Raft's main loop, so it stays right while that loop
// waits for the disk.
type route struct {
	term   uint64
	leader admin.Peer // empty if there is none
	reign  *reign     // set if the leader is this node

	writes, reads *queue        // nil without a leader
	done          chan struct{} // closed when the route is replaced
	heard         atomic.Int64  // the clock.Instant of a remote leader's last message
}

func (r *route) queueFor(a *attempt) *queue {
	if a.write {
		return r.writes
	}
	return r.reads
}

// setRoute replaces the route, unless a later term's is in place. Within a
// term there is one leader, so a route can only give way to none.
func (n *Node) setRoute(next *route) bool {
	n.routeMu.Lock()
	defer n.routeMu.Unlock()
	old := n.route.Load()
	if next.term < old.term || next.term == old.term && next.leader.ID != "" {
		return false
	}
	n.route.Store(next)
	close(old.done)
	if old.writes != nil {
		old.writes.close()
		old.reads.close()
	}
	if next.leader.ID != "" {
		n.metrics.leaderChanges.Inc()
		n.log.Info("the cluster has a leader", "leader", next.leader.ID, "term", next.term)
	}
	n.changed.Broadcast()
	return true
}

// follow routes requests to another node.
func (n *Node) follow(term uint64, leader admin.Peer) {
	if s, ok := findServer(n.servers(), leader.ID); ok {
		leader = peerOf(s)
	}
	q := newQueue()
	r := &route{term: term, leader: leader, writes: q, reads: q, done: make(chan struct{})}
	r.heard.Store(int64(clock.Now()))
	if n.setRoute(r) {
		go n.forward(r)
	}
}

// followLeadership starts and ends this node's reigns.
func (n *Node) followLeadership(r *raft.Raft) {
	for {
		select {
		case <-r.LeaderCh(): // it drops all but the last change, so look for ourselves
		case <-n.stopped:
			return
		}
		if old := n.route.Load().reign; old != nil && !n.leadsIn(old.term) {
			n.setRoute(&route{term: old.term, done: make(chan struct{})})
		}
		if term := r.CurrentTerm(); n.leadsIn(term) {
			n.beginReign(term)
		}
	}
}

// leader returns the ID of a leader that this node is, or has lately heard from.
func (n *Node) leader() string {
	r := n.route.Load()
	if r.reign != nil && n.leadsIn(r.term) && (n.folder.Trouble() == nil || !n.needsFollowers()) ||
		r.reign == nil && clock.Now() < clock.Instant(r.heard.Load()).Add(n.cfg.HeartbeatTimeout) {
		return r.leader.ID
	}
	return ""
}
