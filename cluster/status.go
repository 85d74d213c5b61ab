package cluster

import (
	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/founding"
	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/admin"
)

// Status returns this node's view of itself, without asking any other.
func (n *Node) Status() admin.Node {
	id := n.folder.Identity()
	s := admin.Node{
		ID: n.cfg.ID, ClusterID: id.Cluster, Version: n.cfg.Version, PeerAddr: n.cfg.Advertise, ClientAddr: n.cfg.ClientAddr,
		Role: admin.RoleFollower, Leader: n.leader(), AppliedIndex: n.store.Applied(), Voters: n.members().VoterCount(),
		LogStore: id.LogStore, Loading: !n.loaded.Load(), CatchingUp: n.catchingUp.Load(), Snapshotting: n.compactor.turn.Taken(),
	}
	if err := n.folder.Trouble(); err != nil {
		s.DiskError = err.Error()
	}
	if !s.Loading {
		_, s.LogBytes = n.folder.Log.After(0)
		if snapshot := n.folder.Snapshots.Latest(); snapshot.Index > 0 {
			s.SnapshotIndex, s.LastSnapshot = snapshot.Index, snapshot.Saved.Unix()
		}
	}
	s.CommitIndex = s.AppliedIndex // Raft's is 0 after a restart, until it hears from a leader
	if r := n.raft.Load(); r != nil {
		s.Term, s.CommitIndex = r.CurrentTerm(), max(s.CommitIndex, r.CommitIndex())
		if s.Leader == n.cfg.ID {
			s.Role = admin.RoleLeader
		} else if r.State() == raft.Candidate {
			s.Role = admin.RoleCandidate
		}
	}
	return s
}

func (n *Node) describe() *control.Description {
	d := &control.Description{
		Node: n.Status(), Run: n.run, NonVoter: n.cfg.NonVoter, Founders: founding.IDs(n.cfg.Peers),
		Servers: n.members(), Committed: n.machine.committedMembers(),
	}
	if d.ClusterID != "" && n.raft.Load() == nil {
		d.Loading = true // it cannot tell its term or members yet
	}
	if !d.Loading {
		// The first entry is the founders' own; any other came from a leader.
		d.SeenLeader = d.CatchingUp || n.folder.Log.Last() > 1 || d.SnapshotIndex > 0
	}
	return d
}

// Cluster asks every member for its status. It needs no quorum.
func (n *Node) Cluster() admin.Cluster {
	servers := n.members()
	if len(servers) == 0 { // not a member yet: show whom it waits for
		servers = roster.Of(n.cfg.Peers)
	}
	c := admin.Cluster{ClusterID: n.folder.Identity().Cluster, Reporter: n.cfg.ID, Members: []admin.Member{}}
	var ahead uint64
	fit := 0
	for i, r := range n.control.Survey(servers.Peers()) {
		m := admin.Member{
			ID: r.Peer.ID, PeerAddr: r.Peer.Addr, Role: admin.RoleUnknown, Voter: servers[i].Suffrage == raft.Voter, Problem: r.Problem(),
		}
		m.Replica = !m.Voter && (isReplica(n.store, m.ID) || r.Description != nil && r.NonVoter)
		if r.Description != nil {
			m.Reachable, m.Role, m.ClientAddr, m.Version, m.AppliedIndex = true, r.Role, r.ClientAddr, r.Version, r.AppliedIndex
			ahead = max(ahead, r.AppliedIndex)
			if r.Role == admin.RoleLeader && r.Term >= c.Term {
				c.Leader, c.Term = m.ID, r.Term
			}
		}
		if m.Voter && m.Problem == "" {
			fit++
		}
		c.Members = append(c.Members, m)
	}
	for i := range c.Members {
		if m := &c.Members[i]; m.Reachable {
			m.Lag = ahead - m.AppliedIndex
		}
	}
	if c.Leader == "" {
		c.Term = n.Status().Term
	}
	c.Tolerance = fit - servers.Quorum()
	return c
}
