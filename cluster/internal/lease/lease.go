// Package lease tells a leader when it may answer reads from memory.
//
// The leader's applied index is a read index, one that covers every write that
// was acknowledged or seen before the read arrived, if
//
//  1. the leader has applied an entry of its own term, and so all earlier ones;
//  2. no follower has applied more, which the transport ensures; and
//  3. no later leader had been elected at some moment after the read arrived.
//
// The lease gives (3) without a message:
//
//   - A follower that answers a message sent at time s promises to help elect
//     nobody, itself included, until at least s+promise. The answer says how
//     long the promise is, so versions that differ in that can be mixed.
//   - A restart does not shorten a promise, since a node begins with one that
//     is as long as any version makes, unless its heartbeat timeout was lowered.
//   - The leader votes for nobody while it leads.
//   - Whoever wins a later term has a quorum's votes, and so one from the
//     quorum that promised, however early or mistakenly it stood.
//
// So (3) holds until the time that a quorum's promises reach. The lease counts
// three quarters of each, and so assumes only that no monotonic clock runs a
// third faster than the leader's. It assumes nothing of when followers take the
// leader for dead. A hand-over frees the followers of their promises, so it
// ends the lease for the rest of the term.
//
// Without a lease, (3) holds once a quorum has answered, in this term,
// messages that were sent after the read arrived. That needs no clock.
//
// The caller passes on answers of its own term only, and checks after each
// Holds or Confirms that it still leads.
package lease

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/monotonic"
)

// Lease is one leader's, for one term. Its methods are safe for concurrent use.
type Lease struct {
	self    roster.ID
	members func() roster.Roster

	ready     atomic.Bool  // an entry of this term has been applied
	renounced atomic.Bool  // a hand-over has begun
	until     atomic.Int64 // a monotonic.Instant
	confirmed atomic.Int64 // a monotonic.Instant after which a quorum was still in this term

	mu      sync.Mutex
	answers map[roster.ID]answer
}

type answer struct {
	sent  monotonic.Instant // of the last message that the peer answered
	until monotonic.Instant // the end of the lease that it supports
}

// New returns a lease that does not hold yet. members returns the
// configuration that Raft acts on.
func New(self string, members func() roster.Roster) *Lease {
	l := &Lease{self: roster.ID(self), members: members, answers: map[roster.ID]answer{}}
	l.Refresh()
	return l
}

// Answered records a peer's promise, made in answer to a message sent at sent.
func (l *Lease) Answered(peer roster.ID, sent monotonic.Instant, promise time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	a := l.answers[peer]
	l.answers[peer] = answer{sent: max(a.sent, sent), until: max(a.until, sent.Add(promise*3/4))}
	l.derive()
}

// Refresh must follow each applied configuration. The voters that the lease
// goes by are then at most one change old, so their quorums overlap with the
// present ones.
func (l *Lease) Refresh() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.derive()
}

// Forget drops the promises of a member that has left, lest they count for a
// new one with the same ID.
func (l *Lease) Forget(peer roster.ID) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.answers, peer)
}

func (l *Lease) derive() {
	var sentRoom, untilRoom [8]monotonic.Instant
	sent, until := sentRoom[:0], untilRoom[:0]
	for _, s := range l.members() {
		if !roster.Votes(s) {
			continue
		}
		a := l.answers[s.ID]
		if s.ID == l.self {
			a = answer{sent: math.MaxInt64, until: math.MaxInt64}
		}
		sent, until = append(sent, a.sent), append(until, a.until)
	}
	l.until.Store(int64(reachedByQuorum(until)))
	l.confirmed.Store(int64(reachedByQuorum(sent)))
}

// reachedByQuorum returns the latest time that a majority of times reach.
func reachedByQuorum(times []monotonic.Instant) monotonic.Instant {
	if len(times) == 0 {
		return 0
	}
	slices.Sort(times)
	return times[(len(times)-1)/2]
}

// Begin notes that an entry of this term has been applied, and reports whether it is the first.
func (l *Lease) Begin() bool { return !l.ready.Swap(true) }

// Ready reports whether an entry of this term has been applied.
func (l *Lease) Ready() bool { return l.ready.Load() }

// Renounce ends the lease for good.
func (l *Lease) Renounce() { l.renounced.Store(true) }

// Holds reports whether the applied index is a read index for a read that arrived before now.
func (l *Lease) Holds(now monotonic.Instant) bool {
	return l.ready.Load() && int64(now) < l.until.Load() && !l.renounced.Load()
}

// Confirms reports the same without a lease, for a read that arrived at arrived.
func (l *Lease) Confirms(arrived monotonic.Instant) bool {
	return l.ready.Load() && l.confirmed.Load() > int64(arrived)
}
