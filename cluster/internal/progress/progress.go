// Package progress is what a leader knows of its followers in one term: who
// answers, and how much of the log each has.
package progress

import (
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/roster"
	"hashkeep/transport"
)

// Follower is the state of one follower. The zero value is one not yet heard of.
type Follower struct {
	Match uint64 // its log equals the leader's through here
	Down  bool   // it did not answer the last heartbeat
}

// Tracker follows all followers. Its methods are safe for concurrent use.
type Tracker struct {
	members  func() roster.Roster
	quorumUp atomic.Bool

	mu        sync.Mutex
	followers map[raft.ServerID]Follower
}

// New returns a Tracker. members returns the configuration that Raft acts on.
func New(members func() roster.Roster) *Tracker {
	t := &Tracker{members: members, followers: map[raft.ServerID]Follower{}}
	t.Refresh()
	return t
}

// Record notes the outcome of a message, and reports whether its peer is back from being down.
func (t *Tracker) Record(c transport.Contact) (back bool) {
	if c.Arrived > 0 || c.Failure != "" {
		return false
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	f := t.followers[c.Peer]
	wasDown := f.Down
	f.Down = c.Promise == 0
	if c.Match > 0 {
		f.Match = c.Match // it falls if the peer has lost its folder
	}
	t.followers[c.Peer] = f
	t.count()
	return wasDown && !f.Down
}

// Refresh must follow each applied configuration.
func (t *Tracker) Refresh() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.count()
}

func (t *Tracker) count() {
	members, up := t.members(), 0
	for _, s := range members {
		if s.Suffrage == raft.Voter && !t.followers[s.ID].Down {
			up++
		}
	}
	t.quorumUp.Store(up >= members.Quorum())
}

// QuorumUp is false once too many voters have failed to answer.
func (t *Tracker) QuorumUp() bool { return t.quorumUp.Load() }

// Of returns the state of the follower id.
func (t *Tracker) Of(id raft.ServerID) Follower {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.followers[id]
}

// Forget drops what is known of a member that has left, lest it count for a
// new one with the same ID.
func (t *Tracker) Forget(id raft.ServerID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.followers, id)
}
