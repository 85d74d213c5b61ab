package cluster

import (
	"slices"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/roster"
	"hashkeep/fsm"
	"hashkeep/internal/batch"
)

// These methods, with HandOver, make a leadership a membership.Leader.

const (
	// promotionLag is how many entries behind a new voter may be.
	promotionLag = 64
	noteReply    = 64 // room for +OK
)

func (l *leadership) Members() roster.Roster { return l.node.members() }

func (l *leadership) Settled() bool {
	return slices.Equal(l.node.machine.committedMembers().Servers, l.Members()) && l.node.leadsIn(l.term)
}

func (l *leadership) lag(id raft.ServerID) uint64 {
	applied := l.node.store.Applied()
	return applied - min(applied, l.followers.Of(id).Match)
}

func (l *leadership) CaughtUp(id raft.ServerID) bool {
	f := l.followers.Of(id)
	return !f.Down && f.Match > 0 && l.lag(id) <= promotionLag
}

func (l *leadership) Address(id string) string {
	if id == l.node.cfg.ID {
		return l.node.cfg.Advertise
	}
	return l.node.network.Confirmed(id)
}

func (l *leadership) Forget(id raft.ServerID) {
	l.lease.Forget(id)
	l.followers.Forget(id)
	l.node.network.Forget(string(id))
}

// Raft's configuration cannot tell a replica from a member that has yet to
// catch up, so a note in the state machine does.
func replicaNote(id string) string { return "replica/" + id }

func isReplica(store *fsm.Store, id string) bool { return store.Note(replicaNote(id)) != "" }

func (l *leadership) IsReplica(id string) bool { return isReplica(l.node.store, id) }

func (l *leadership) SetReplica(id string, replica bool) error {
	if l.IsReplica(id) == replica {
		return nil
	}
	op := batch.Op{Kind: batch.Note, Args: [][]byte{[]byte(replicaNote(id)), nil}}
	if replica {
		op.Args[1] = []byte("yes")
	}
	_, err := l.node.Write(batch.Request{MaxReply: noteReply, Ops: op.Append(nil)})
	return err
}
