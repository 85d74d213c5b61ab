package consensus

import (
	"errors"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/cluster/internal/control"
	"hashkeep/internal/admin"
)

// Propose returns an entry once it is applied, or else nil and what became of it.
// The wait has no bound, and may outlast a shutdown.
func (g *Group) Propose(data []byte) (*Applied, attempt.Status) {
	future := g.raft.Load().Apply(data, 0)
	if err := future.Error(); err != nil {
		return nil, statusOf(err)
	}
	entry, ok := future.Response().(*Applied)
	if !ok {
		panic("consensus: an entry was not applied by the machine")
	}
	return entry, attempt.Done
}

// statusOf tells Raft's failures after which an entry is certainly not in any log.
func statusOf(err error) attempt.Status {
	if errors.Is(err, raft.ErrNotLeader) || errors.Is(err, raft.ErrEnqueueTimeout) || errors.Is(err, raft.ErrLeadershipTransferInProgress) {
		return attempt.Rejected
	}
	return attempt.Unknown
}

// SendHeartbeats sends them at once. It drops Raft's verdict on them, which
// accepts answers to earlier messages, and counts non-voters.
func (g *Group) SendHeartbeats() { g.raft.Load().VerifyLeader() }

// List adds a member without a vote, or gives a member a new address.
func (g *Group) List(p admin.Peer, wait time.Duration) error {
	return changed(g.raft.Load().AddNonvoter(raft.ServerID(p.ID), raft.ServerAddress(p.Addr), 0, wait))
}

// Promote gives a member its vote.
func (g *Group) Promote(p admin.Peer, wait time.Duration) error {
	return changed(g.raft.Load().AddVoter(raft.ServerID(p.ID), raft.ServerAddress(p.Addr), 0, wait))
}

// Remove removes a member.
func (g *Group) Remove(p admin.Peer, wait time.Duration) error {
	return changed(g.raft.Load().RemoveServer(raft.ServerID(p.ID), 0, wait))
}

// changed waits for a change of members.
func changed(future raft.Future) error {
	err := future.Error()
	if statusOf(err) == attempt.Rejected || errors.Is(err, raft.ErrLeadershipLost) || errors.Is(err, raft.ErrRaftShutdown) {
		return control.ErrNotLeader
	}
	return err
}
