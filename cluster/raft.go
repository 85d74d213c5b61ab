package cluster

import (
	"math"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/admin"
	"hashkeep/internal/clock"
	"hashkeep/transport"
)

const (
	// commitTimeout bounds, at twice its length, how stale an idle follower is.
	commitTimeout = 20 * time.Millisecond
	never         = 24 * 365 * time.Hour
	durableWait   = time.Minute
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
	// the log itself (snapshot.go). It has also loaded the last one already.
	c.SnapshotThreshold, c.SnapshotInterval, c.TrailingLogs = math.MaxUint64, never, math.MaxUint64
	c.NoSnapshotRestoreOnStart = true

	n.folder.Log.Overlap(n.needsFollowers)
	// Raft must start from the real snapshot, although load has replayed beyond
	// it: a leader that sends a snapshot goes on from that snapshot's last entry,
	// which only Raft's own record of it can name if the log does not hold it.
	r, err := raft.NewRaft(c, n.machine, n.folder.Log, n.folder.Stable, n.folder.Snapshots, n.transport)
	if err != nil {
		return nil, err
	}
	n.raft.Store(r)
	n.transport.Start()
	if voters(n.servers()) == 1 && !n.catchingUp.Load() {
		n.checkLeaderNow()
	}
	return r, nil
}

// needsFollowers reports whether this node leads and cannot commit alone.
func (n *Node) needsFollowers() bool {
	r := n.raft.Load()
	return r != nil && r.State() == raft.Leader && voters(n.servers()) > 1
}

// leadsIn reports whether Raft is, at this moment, the leader of term.
func (n *Node) leadsIn(term uint64) bool {
	r := n.raft.Load()
	return r.State() == raft.Leader && r.CurrentTerm() == term
}

// servers returns the configuration that Raft acts on, which may be
// uncommitted. The caller must not change it.
func (n *Node) servers() []raft.Server {
	if r := n.raft.Load(); r != nil {
		return r.GetConfiguration().Configuration().Servers
	}
	return nil
}

func voters(servers []raft.Server) int {
	count := 0
	for _, s := range servers {
		if s.Suffrage == raft.Voter {
			count++
		}
	}
	return count
}

func quorum(voters int) int { return voters/2 + 1 }

func findServer(servers []raft.Server, id string) (raft.Server, bool) {
	i := slices.IndexFunc(servers, func(s raft.Server) bool { return string(s.ID) == id })
	if i < 0 {
		return raft.Server{}, false
	}
	return servers[i], true
}

func peerOf(s raft.Server) admin.Peer { return admin.Peer{ID: string(s.ID), Addr: string(s.Address)} }

func peersOf(servers []raft.Server) []admin.Peer {
	peers := make([]admin.Peer, len(servers))
	for i, s := range servers {
		peers[i] = peerOf(s)
	}
	return peers
}

// local is the node as its transport sees it.
type local struct{ n *Node }

func (l local) Term() uint64    { return l.n.raft.Load().CurrentTerm() }
func (l local) Applied() uint64 { return l.n.store.Applied() }
func (l local) MayVote() bool   { return !l.n.catchingUp.Load() && l.n.folder.Trouble() == nil }

// SnapshotIndex leaves out a snapshot that was received but could not be opened, so that it is sent again.
func (l local) SnapshotIndex() uint64 {
	return min(l.n.folder.Snapshots.Latest().Index, l.n.store.Applied())
}

var _ transport.Voter = local{}

func (local) SaveTerm() error                      { return nil }
func (local) AwaitVote(uint64, time.Duration) bool { return true }

func (l local) Voters() []raft.ServerID {
	var ids []raft.ServerID
	for _, s := range l.n.otherVoters("") {
		ids = append(ids, s.ID)
	}
	return ids
}

func (l local) Leads(term uint64, peer raft.ServerID) bool {
	if err := l.n.folder.Trouble(); err != nil {
		l.n.logOnce.Error("this node gives up leadership because of its disk", "error", err)
		return false
	}
	_, member := findServer(l.n.servers(), string(peer))
	return member && l.n.leadsIn(term)
}

func (l local) Holds(index, term uint64) bool {
	return index <= l.SnapshotIndex() || l.n.folder.Log.Holds(index, term)
}

func (l local) AwaitDurable(index uint64) error {
	return l.n.folder.Log.AwaitDurable(index, durableWait)
}

func (l local) LeaderSeen(term uint64, id, addr string) {
	if term > l.n.route.Load().term {
		l.n.follow(term, admin.Peer{ID: id, Addr: addr})
	}
	if r := l.n.route.Load(); r.term == term {
		r.heard.Store(int64(clock.Now()))
	}
}

func (l local) Contacted(c transport.Contact) {
	if r := l.n.route.Load().reign; r != nil && r.term == c.Term {
		r.contacted(c)
	}
}
