// Package consensus is the only holder of hashicorp/raft's *Raft. With the
// transport and the storage, it has every way round that library's defaults;
// docs/libraries.md lists them.
//
// A caller's duties, in order: Machine.Load; Found, for a founder; Group.Start;
// start the transport; run the Compactor and, once the node may stand,
// TimeElections; Shutdown.
package consensus

import (
	"log/slog"
	"math"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/consensus/election"
	"hashkeep/cluster/internal/roster"
	"hashkeep/cluster/internal/storage"
	"hashkeep/transport"
)

const (
	// commitTimeout bounds, at twice its length, how stale an idle follower is.
	commitTimeout = 20 * time.Millisecond
	never         = 24 * 365 * time.Hour
)

// Group is a node's part in its Raft group. Its methods are safe for concurrent
// use. Until Start, only Started, Members and NeedsFollowers may be called.
type Group struct{ raft atomic.Pointer[raft.Raft] }

// Config is what Start needs.
type Config struct {
	ID         string
	Heartbeat  time.Duration // the heartbeat timeout
	CatchingUp bool          // the node must not stand before TimeElections
	Machine    *Machine
	Transport  *transport.Raft
	Log        *slog.Logger
}

// Found does what raft.BootstrapCluster does, but can be repeated after a crash.
func Found(folder *storage.Folder, founders roster.Roster) error {
	if err := folder.Stable.RaiseTerm(1); err != nil {
		return err
	}
	return folder.Log.StoreLog(&raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(raft.Configuration{Servers: founders})})
}

// Start starts Raft on a machine that has been loaded.
func (g *Group) Start(cfg Config) error {
	m := cfg.Machine
	c := raft.DefaultConfig()
	c.LocalID = raft.ServerID(cfg.ID)
	c.Logger = newRaftLogger(cfg.Log)
	c.NoLegacyTelemetry = true
	c.ShutdownOnRemove = false
	c.CommitTimeout = commitTimeout
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = cfg.Heartbeat, cfg.Heartbeat, cfg.Heartbeat
	if cfg.CatchingUp {
		// The transport withholds this node's votes, but while it replays the
		// log it may pass a configuration in which it needs only its own.
		c.HeartbeatTimeout, c.ElectionTimeout = never, never
	}
	// Raft counts entries, not bytes, so the node takes snapshots and compacts
	// the log itself (compactor.go). It has also loaded the last one already.
	c.SnapshotThreshold, c.SnapshotInterval, c.TrailingLogs = math.MaxUint64, never, math.MaxUint64
	c.NoSnapshotRestoreOnStart = true

	m.Folder.Log.Overlap(g.NeedsFollowers)
	// A new term then goes to the disk with the vote in it, or else before the
	// log changes or the transport lets anything speak for that term.
	m.Folder.Stable.Defer()
	// Raft must start from the real snapshot, although load has replayed beyond
	// it: a leader that sends a snapshot goes on from that snapshot's last entry,
	// which only Raft's own record of it can name if the log does not hold it.
	r, err := raft.NewRaft(c, m, m.Folder.Log, m.Folder.Stable, arrivals{m.Folder.Snapshots, m, cfg.Transport.Arriving}, cfg.Transport)
	g.raft.Store(r)
	return err
}

// Started reports whether Start has succeeded.
func (g *Group) Started() bool { return g.raft.Load() != nil }

// TimeElections runs t until stop closes.
func (g *Group) TimeElections(t election.Timer, stop <-chan struct{}) error {
	t.Raft = g.raft.Load()
	return t.Run(stop)
}

// Shutdown returns once Raft has stopped.
func (g *Group) Shutdown() error { return g.raft.Load().Shutdown().Error() }

// Members returns the configuration that Raft acts on, which may be uncommitted.
func (g *Group) Members() roster.Roster {
	if r := g.raft.Load(); r != nil {
		return r.GetConfiguration().Configuration().Servers
	}
	return nil
}

// NeedsFollowers reports whether this node leads and cannot commit alone.
func (g *Group) NeedsFollowers() bool {
	r := g.raft.Load()
	return r != nil && r.State() == raft.Leader && g.Members().VoterCount() > 1
}

// LeadsIn reports whether Raft is, at this moment, the leader of term.
func (g *Group) LeadsIn(term uint64) bool {
	r := g.raft.Load()
	return r.State() == raft.Leader && r.CurrentTerm() == term
}

// LeadChanged gets a value after this node has begun or ceased to lead. It drops all but the last.
func (g *Group) LeadChanged() <-chan bool { return g.raft.Load().LeaderCh() }

// Leader returns the leader that Raft's main loop follows.
func (g *Group) Leader() (roster.Addr, roster.ID) { return g.raft.Load().LeaderWithID() }

// Standing reports whether this node is a candidate.
func (g *Group) Standing() bool { return g.raft.Load().State() == raft.Candidate }

// Term returns the present term.
func (g *Group) Term() uint64 { return g.raft.Load().CurrentTerm() }

// CommitIndex is 0 after a start, until a leader is heard.
func (g *Group) CommitIndex() uint64 { return g.raft.Load().CommitIndex() }

// LastIndex returns the index of the log's last entry.
func (g *Group) LastIndex() uint64 { return g.raft.Load().LastIndex() }
