package cluster

import (
	"math"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/roster"
)

const (
	// commitTimeout bounds, at twice its length, how stale an idle follower is.
	commitTimeout = 20 * time.Millisecond
	never         = 24 * 365 * time.Hour
)

func (n *Node) startRaft() (*raft.Raft, error) {
	c := raft.DefaultConfig()
	c.LocalID = raft.ServerID(n.cfg.ID)
	c.Logger = newRaftLogger(n.logOnce)
	c.NoLegacyTelemetry = true
	c.ShutdownOnRemove = false
	c.CommitTimeout = commitTimeout
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = n.cfg.HeartbeatTimeout, n.cfg.HeartbeatTimeout, n.cfg.HeartbeatTimeout
	if n.catchingUp.Load() {
		// The transport withholds this node's votes, but while it replays the
		// log it may pass a configuration in which it needs only its own.
		c.HeartbeatTimeout, c.ElectionTimeout = never, never
	}
	// Raft counts entries, not bytes, so the node takes snapshots and compacts
	// the log itself (compactor.go). It has also loaded the last one already.
	c.SnapshotThreshold, c.SnapshotInterval, c.TrailingLogs = math.MaxUint64, never, math.MaxUint64
	c.NoSnapshotRestoreOnStart = true

	n.folder.Log.Overlap(n.needsFollowers)
	// A new term then goes to the disk with the vote in it, or else before the
	// log changes or the transport lets anything speak for that term.
	n.folder.Stable.Defer()
	// Raft must start from the real snapshot, although load has replayed beyond
	// it: a leader that sends a snapshot goes on from that snapshot's last entry,
	// which only Raft's own record of it can name if the log does not hold it.
	r, err := raft.NewRaft(c, n.machine, n.folder.Log, n.folder.Stable, arrivals{n.folder.Snapshots, n.machine, n.transport.Arriving}, n.transport)
	if err != nil {
		return nil, err
	}
	n.raft.Store(r)
	n.time.Update() // it has members to go by now
	n.transport.Start()
	return r, nil
}

// needsFollowers reports whether this node leads and cannot commit alone.
func (n *Node) needsFollowers() bool {
	r := n.raft.Load()
	return r != nil && r.State() == raft.Leader && n.members().VoterCount() > 1
}

// leadsIn reports whether Raft is, at this moment, the leader of term.
func (n *Node) leadsIn(term uint64) bool {
	r := n.raft.Load()
	return r.State() == raft.Leader && r.CurrentTerm() == term
}

// members returns the configuration that Raft acts on, which may be uncommitted.
func (n *Node) members() roster.Roster {
	if r := n.raft.Load(); r != nil {
		return r.GetConfiguration().Configuration().Servers
	}
	return nil
}

// presentMembers is nil while the node catches up, through configurations that may be long gone.
func (n *Node) presentMembers() roster.Roster {
	if n.catchingUp.Load() {
		return nil
	}
	return n.members()
}
