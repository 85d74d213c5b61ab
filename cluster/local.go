package cluster

import (
	"time"

	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/admin"
	"hashkeep/internal/monotonic"
	"hashkeep/transport"
)

const durableWait = time.Minute

// local is the node as its transport sees it.
type local struct{ n *Node }

var _ transport.Voter = local{}

func (l local) Term() uint64        { return l.n.raft.Term() }
func (l local) Applied() uint64     { return l.n.store.Applied() }
func (l local) MayVote() bool       { return !l.n.catchingUp.Load() && l.n.folder.Trouble() == nil }
func (l local) Voters() []roster.ID { return l.n.raft.Members().Voters().IDs() }

func (l local) SaveTerm() error { return l.n.folder.Stable.Commit() }

func (l local) AwaitVote(term uint64, limit time.Duration) bool {
	return l.n.folder.Stable.AwaitVote(term, limit)
}

func (l local) LostLeader() roster.Addr {
	v := l.n.electionView()
	addr, id := l.n.raft.Leader()
	if string(id) == l.n.cfg.ID || string(id) != v.Leader || v.Now < v.Lost(l.n.cfg.HeartbeatTimeout) {
		return ""
	}
	return addr
}

// SnapshotIndex leaves out a snapshot that was received but could not be opened, so that it is sent again.
func (l local) SnapshotIndex() uint64 {
	return min(l.n.folder.Snapshots.Latest().Index, l.n.store.Applied())
}

func (l local) Leads(term uint64, peer roster.ID) bool {
	if err := l.n.folder.Trouble(); err != nil {
		l.n.logOnce.Error("this node gives up leadership because of its disk", "error", err)
		return false
	}
	return l.n.raft.Members().Has(string(peer)) && l.n.raft.LeadsIn(term)
}

func (l local) Holds(index, term uint64) bool {
	return index <= l.SnapshotIndex() || l.n.folder.Log.Holds(index, term)
}

func (l local) AwaitDurable(index uint64) error {
	return l.n.folder.Log.AwaitDurable(index, durableWait)
}

func (l local) LeaderSeen(term uint64, id, addr string) {
	if term > l.n.router.current().term {
		l.n.follow(term, admin.Peer{ID: id, Addr: addr})
	}
	if r := l.n.router.current(); r.term == term {
		r.heard.Store(int64(monotonic.Now()))
	}
}

func (l local) Contacted(c transport.Contact) {
	if leading := l.n.router.current().leadership; leading != nil && leading.Term == c.Term {
		leading.Contacted(c)
	}
}
