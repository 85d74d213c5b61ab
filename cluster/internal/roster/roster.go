// Package roster answers questions about a cluster's members.
package roster

import (
	"slices"

	"github.com/hashicorp/raft"

	"hashkeep/internal/admin"
)

// These are Raft's own types, so that other packages need not import it.
type (
	// ID names a member.
	ID = raft.ServerID
	// Addr is a member's peer address.
	Addr = raft.ServerAddress
	// Member is one member of a configuration.
	Member = raft.Server
)

// Votes reports whether m is a voter.
func Votes(m Member) bool { return m.Suffrage == raft.Voter }

// Roster is the members of one Raft configuration. Nobody changes one.
type Roster []raft.Server

// Committed is a committed configuration and the index of its entry, which is
// 0 if there is none.
type Committed struct {
	Index   uint64
	Servers Roster
}

// Of returns the roster in which every peer votes.
func Of(peers []admin.Peer) Roster {
	r := make(Roster, len(peers))
	for i, p := range peers {
		r[i] = raft.Server{Suffrage: raft.Voter, ID: raft.ServerID(p.ID), Address: raft.ServerAddress(p.Addr)}
	}
	return r
}

// Peer names s.
func Peer(s raft.Server) admin.Peer { return admin.Peer{ID: string(s.ID), Addr: string(s.Address)} }

// Peers names every member.
func (r Roster) Peers() []admin.Peer {
	peers := make([]admin.Peer, len(r))
	for i, s := range r {
		peers[i] = Peer(s)
	}
	return peers
}

// IDs returns every member's ID.
func (r Roster) IDs() []raft.ServerID {
	ids := make([]raft.ServerID, len(r))
	for i, s := range r {
		ids[i] = s.ID
	}
	return ids
}

// Find returns the member id.
func (r Roster) Find(id string) (raft.Server, bool) {
	i := slices.IndexFunc(r, func(s raft.Server) bool { return string(s.ID) == id })
	if i < 0 {
		return raft.Server{}, false
	}
	return r[i], true
}

// Has reports whether id is a member.
func (r Roster) Has(id string) bool {
	_, ok := r.Find(id)
	return ok
}

// Voters returns, in a new roster, the voters that are not among except.
func (r Roster) Voters(except ...string) Roster {
	return slices.DeleteFunc(slices.Clone(r), func(s raft.Server) bool {
		return s.Suffrage != raft.Voter || slices.Contains(except, string(s.ID))
	})
}

// VoterCount is len(r.Voters()), without allocating.
func (r Roster) VoterCount() int {
	count := 0
	for _, s := range r {
		if s.Suffrage == raft.Voter {
			count++
		}
	}
	return count
}

// Quorum returns how many voters are a majority.
func (r Roster) Quorum() int { return r.VoterCount()/2 + 1 }
