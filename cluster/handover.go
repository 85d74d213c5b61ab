package cluster

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"hashkeep/internal/admin"
)

// TransferLeader makes the voter id the leader, or any other voter if id is empty.
func (n *Node) TransferLeader(id string) error {
	return n.askLeader(controlRequest{Op: opTransfer, Peer: admin.Peer{ID: id}})
}

// Resign hands leadership to another voter, if this node leads and there is one.
func (n *Node) Resign() {
	r := n.route.Load().reign
	others := n.otherVoters(n.cfg.ID)
	if r == nil || len(others) == 0 {
		return
	}
	if err := r.handOver(others); err != nil {
		n.log.Info("stopping without a successor", "reason", err)
	}
}

func (r *reign) transfer(req controlRequest) error {
	n, id := r.node, req.Peer.ID
	if id == n.cfg.ID {
		return nil
	}
	candidates := n.otherVoters(n.cfg.ID)
	if id != "" {
		s, ok := findServer(candidates, id)
		if !ok {
			return fmt.Errorf("%q is not a voting member", id)
		}
		candidates = []raft.Server{s}
	}
	return r.handOver(candidates)
}

// handOver holds back writes until one of the candidates has the whole log,
// has it call an election, and returns once it leads.
func (r *reign) handOver(candidates []raft.Server) error {
	n := r.node
	if len(candidates) == 0 {
		return errors.New("there is no other voter to lead")
	}
	// Asking one that is down would only take time.
	candidates = n.fitVoters(slices.DeleteFunc(candidates, func(s raft.Server) bool { return r.peer(s.ID).down }))
	if len(candidates) == 0 {
		return errors.New("no voter that could take over is reachable and caught up")
	}
	if !r.acquire(r.proposing, n.linkSilence()) {
		return errNotLeader
	}
	defer func() { <-r.proposing }()

	var successor raft.Server
	if !r.changed.Await(n.cfg.HeartbeatTimeout, r.done, func() bool {
		successor = slices.MaxFunc(candidates, func(a, b raft.Server) int { return cmp.Compare(r.peer(a.ID).match, r.peer(b.ID).match) })
		return r.peer(successor.ID).match >= n.raft.Load().LastIndex()
	}) {
		if r.over() {
			return errNotLeader
		}
		return fmt.Errorf("%s is too far behind to lead", successor.ID)
	}
	r.renounced.Store(true)
	if err := n.transport.HandOver(r.term, successor); err != nil {
		return fmt.Errorf("%s did not take over: %w", successor.ID, err)
	}
	n.changed.Await(n.linkSilence(), n.stopped, func() bool { return n.route.Load().term > r.term })
	if next := n.route.Load(); next.term == r.term || next.leader.ID != string(successor.ID) {
		return fmt.Errorf("%s did not win the election", successor.ID)
	}
	return nil
}
