package leader

import (
	"slices"

	"hashkeep/cluster/internal/roster"
	"hashkeep/fsm"
)

// promotionLag is how many entries behind a new voter may be.
const promotionLag = 64

// Members implements membership.Leader.
func (l *Leader) Members() roster.Roster { return l.Raft.Members() }

// Settled implements membership.Leader.
func (l *Leader) Settled() bool {
	return slices.Equal(l.Compactor.Machine.Members().Servers, l.Members()) && l.Raft.LeadsIn(l.Term)
}

func (l *Leader) lag(id roster.ID) uint64 {
	applied := l.Store.Applied()
	return applied - min(applied, l.Followers.Of(id).Match)
}

// CaughtUp implements membership.Leader.
func (l *Leader) CaughtUp(id roster.ID) bool {
	f := l.Followers.Of(id)
	return !f.Down && f.Match > 0 && l.lag(id) <= promotionLag
}

// Address implements membership.Leader.
func (l *Leader) Address(id string) string {
	if id == l.ID {
		return l.Advertise
	}
	return l.Peers.Network.Confirmed(id)
}

// Forget implements membership.Leader.
func (l *Leader) Forget(id roster.ID) {
	l.Lease.Forget(id)
	l.Followers.Forget(id)
	l.Peers.Network.Forget(string(id))
}

// Raft's configuration cannot tell a replica from a member that has yet to
// catch up, so a note in the state machine does.
func replicaNote(id string) string { return "replica/" + id }

// IsReplica reports whether a member is never to get a vote.
func IsReplica(store *fsm.Store, id string) bool { return store.Note(replicaNote(id)) != "" }

// IsReplica implements membership.Leader.
func (l *Leader) IsReplica(id string) bool { return IsReplica(l.Store, id) }

// SetReplica implements membership.Leader.
func (l *Leader) SetReplica(id string, replica bool) error {
	if l.IsReplica(id) == replica {
		return nil
	}
	text := ""
	if replica {
		text = "yes"
	}
	return l.SetNote(replicaNote(id), text)
}
