package cluster

import (
	"fmt"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/storage"
	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
	"hashkeep/internal/clock"
)

const (
	watchPause   = 200 * time.Millisecond
	catchUpPause = 20 * time.Millisecond
	// promotionLag is how many entries behind a new voter may be.
	promotionLag = 64
)

// watchMembership keeps this node's place in the cluster, and at the leader
// everyone's, in line with the facts.
func (n *Node) watchMembership() {
	if n.catchingUp.Load() {
		if err := n.catchUp(); err != nil {
			n.fail(err)
			return
		}
	}
	for clock.Sleep(watchPause, n.stopped) {
		if n.removed() {
			n.fail(n.leave())
			return
		}
		n.warnIfOutgrown()
		n.metrics.peerLag.Reset()
		if r := n.route.Load().reign; r != nil {
			r.tendMembers()
		}
	}
}

// catchUp returns once a node that began empty is a member and holds every
// entry that it may have acknowledged in an earlier life.
func (n *Node) catchUp() error {
	var target uint64
	for {
		if target == 0 && n.leader() != "" {
			// A read index would not cover the entries that are still uncommitted.
			if reply, err := n.Write(batch.Request{}); err == nil {
				target = reply.Index
				// A leader calls only members. Should this fail, the update below repeats it.
				_ = n.folder.Update(func(id *storage.Identity) { id.MemberAt = target })
			}
		}
		_, member := findServer(n.machine.committedMembers().Servers, n.cfg.ID)
		if target > 0 && n.store.Applied() >= target && member {
			err := n.folder.Update(func(id *storage.Identity) { id.CatchingUp, id.MemberAt = false, target })
			if err == nil {
				break
			}
			n.logOnce.Error("cannot note that this node has caught up", "error", err)
		}
		pause := catchUpPause
		if n.leader() == "" {
			if err := n.knock(); err != nil {
				return err
			}
			pause = watchPause
		}
		n.changed.Await(pause, n.stopped, func() bool { return pause == watchPause && n.leader() != "" })
		if n.stopping() {
			return errStopping
		}
	}
	n.catchingUp.Store(false)
	n.checkLeaderNow()
	n.changed.Broadcast()
	n.log.Info("this node has caught up", "index", target)
	return nil
}

// knock is for a node that is catching up and hears from no leader. Its call
// tells the members where it is. If it is not one of them, it asks to join.
func (n *Node) knock() error {
	known := n.network.Acquaintances()
	for _, p := range append(peersOf(n.servers()), n.cfg.Peers...) {
		known[p.ID] = p.Addr
	}
	id := n.folder.Identity()
	for _, r := range n.surveyKnown(known) {
		if r.description == nil || r.ClusterID != id.Cluster || r.Leader == "" {
			continue
		}
		if id.MemberAt > 0 {
			// The removal may have come just before the entry that MemberAt names.
			if _, listed := findServer(r.Committed.Servers, id.ID); !listed && r.AppliedIndex >= id.MemberAt {
				return n.leave()
			}
			continue
		}
		if _, listed := findServer(r.Servers, n.cfg.ID); listed {
			return nil
		}
		if n.cfg.Join == "" {
			n.logOnce.Warn("the cluster does not list this node: start it with --join, or run hashkeep member add", "asked", r.ID)
			return nil
		}
		self := admin.Peer{ID: n.cfg.ID, Addr: n.cfg.Advertise}
		resp, err := n.ask(r.peer, controlRequest{Op: opJoin, Peer: self, Replica: n.cfg.NonVoter}, adminTimeout)
		if err == nil && resp.Refusal != "" {
			return fmt.Errorf("cannot join the cluster: %s", resp.Refusal)
		}
		return nil
	}
	return nil
}

// removed reports whether a committed configuration has dropped this node. The
// leader stops replicating to a member before its removal commits, so a node
// that hears from no leader asks. That also tells the others its address.
func (n *Node) removed() bool {
	newest, id := n.machine.committedMembers(), n.folder.Identity()
	if n.leader() == "" {
		for _, r := range n.survey(peersOf(n.servers())) {
			if r.description != nil && r.ClusterID == id.Cluster && r.Committed.Index > newest.Index {
				newest = r.Committed
			}
			if r.err != nil {
				n.logOnce.Info("there is no leader, and "+r.peer.ID+" does not answer", "error", r.err)
			}
		}
	}
	_, listed := findServer(newest.Servers, id.ID)
	return !listed && newest.Index > id.MemberAt
}

// leave makes the folder refuse to start again, and returns the cause of the stop.
func (n *Node) leave() error {
	if err := n.folder.Update(func(id *storage.Identity) { id.Removed = true }); err != nil {
		n.log.Warn("cannot note in the folder that this node was removed", "error", err)
	}
	return ErrRemoved
}

// warnIfOutgrown speaks once of the one wiped folder that cannot be told from a
// first start: that of a lone founder whose peers are silent when it starts.
func (n *Node) warnIfOutgrown() {
	if !n.outgrown && len(n.cfg.Peers) == 1 && len(n.machine.committedMembers().Servers) > 1 {
		n.outgrown = true
		n.log.Info("this node has peers now: give it --join with one of their addresses, in place of any --peers, "+
			"so that it can never found a second cluster after losing its folder", "keep", "--peer-advertise "+n.cfg.Advertise+" and the --peer-listen to match")
	}
}

// tendMembers records new addresses and gives votes to those that have caught up.
func (r *reign) tendMembers() {
	n := r.node
	if !r.ready.Load() || !r.acquire(r.changing, 0) {
		return
	}
	defer func() { <-r.changing }()
	for _, s := range n.servers() {
		p, addr := peerOf(s), n.cfg.Advertise
		if p.ID != n.cfg.ID {
			addr = n.network.Confirmed(p.ID)
			n.metrics.peerLag.WithLabelValues(p.ID).Set(float64(r.lag(s.ID)))
		}
		var err error
		if moved := (admin.Peer{ID: p.ID, Addr: addr}); moved != p && admin.CheckPeer(moved) == nil {
			// For a member, AddNonvoter changes the address and leaves the vote.
			err = r.reconfigure("a member has a new address", moved, func(f *raft.Raft) raft.IndexFuture {
				return f.AddNonvoter(s.ID, raft.ServerAddress(addr), 0, n.cfg.RequestTimeout)
			})
		} else if s.Suffrage != raft.Voter && r.deservesVote(s) {
			err = r.reconfigure("a member has caught up and votes", p, func(f *raft.Raft) raft.IndexFuture {
				return f.AddVoter(s.ID, s.Address, 0, n.cfg.RequestTimeout)
			})
		}
		if err != nil {
			n.logOnce.Info("cannot update a member yet", "id", p.ID, "error", err)
		}
	}
}

func (r *reign) lag(id raft.ServerID) uint64 {
	applied := r.node.store.Applied()
	return applied - min(applied, r.peer(id).match)
}

func (r *reign) deservesVote(s raft.Server) bool {
	if p := r.peer(s.ID); p.down || p.match == 0 || r.lag(s.ID) > promotionLag || r.node.isReplica(string(s.ID)) {
		return false
	}
	d := r.node.askDescription(peerOf(s))
	return d.problem() == "" && !d.NonVoter
}
