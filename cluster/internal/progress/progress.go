// Package progress is what a leader knows of its followers in one term: who
// answers, how much of the log each has, and who is getting nowhere.
package progress

import (
	"cmp"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/monotonic"
	"hashkeep/transport"
)

const (
	// ReviewPause is how often the caller runs Review.
	ReviewPause = 500 * time.Millisecond
	// patience is how long a follower may neither keep up nor gain.
	patience = 3 * time.Second
)

// Follower is the state of one follower. The zero value is one not yet heard of.
type Follower struct {
	Match uint64 // its log equals the leader's through here
	Down  bool   // it did not answer the last heartbeat

	arrived   uint64            // bytes of the message that it is receiving
	failure   string            // why the last message of entries failed, if it did
	took      monotonic.Instant // when it last took entries, or a part of them
	backlog   int64             // bytes that it lacked at the last review
	goodUntil monotonic.Instant // patience after it last kept up or gained
}

// Tracker follows all followers. Its methods are safe for concurrent use.
type Tracker struct {
	members  func() roster.Roster
	now      func() monotonic.Instant
	quorumUp atomic.Bool

	mu        sync.Mutex
	followers map[roster.ID]Follower
	reviewed  monotonic.Instant
	// mark is what the leader had applied at the last review. A follower that has it keeps up.
	mark uint64
}

// New returns the Tracker of a leader that has applied the log through applied.
// members returns the configuration that Raft acts on.
func New(members func() roster.Roster, applied uint64, now func() monotonic.Instant) *Tracker {
	t := &Tracker{members: members, now: now, followers: map[roster.ID]Follower{}, mark: applied}
	for _, s := range members() { // a new leader has sent them nothing yet
		t.followers[s.ID] = Follower{goodUntil: now().Add(patience)}
	}
	t.Refresh()
	return t
}

// Record notes the outcome of a message, and reports whether its peer is back from being down.
func (t *Tracker) Record(c transport.Contact) (back bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f, now := t.followers[c.Peer], t.now()
	wasDown := f.Down
	switch {
	case c.Failure != "":
		f.failure = c.Failure
	case c.Arrived > 0:
		// A message that starts again gains nothing until it is further than before.
		f.Down, f.arrived, f.took = false, max(f.arrived, c.Arrived), now
	case c.Promise == 0:
		f.Down, f.arrived, f.goodUntil = true, 0, 0
	case c.Match > 0:
		// Match falls if the peer has lost its folder.
		f.Down, f.Match, f.arrived, f.failure, f.took = false, c.Match, 0, "", now
	default:
		f.Down = false
	}
	back = wasDown && !f.Down
	if (c.Match > 0 || back) && f.Match >= max(t.mark, 1) {
		f.goodUntil = now.Add(patience)
	}
	t.followers[c.Peer] = f
	t.count()
	return back
}

// Review finds the followers that are behind but gaining. backlog returns the
// bytes that must still reach a follower whose log ends at match.
func (t *Tracker) Review(applied uint64, backlog func(match uint64) int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := t.now()
	for id, f := range t.followers {
		left := backlog(f.Match) - int64(f.arrived)
		if f.took > t.reviewed && left < f.backlog {
			f.goodUntil = now.Add(patience)
		}
		f.backlog = left
		t.followers[id] = f
	}
	t.reviewed, t.mark = now, applied
}

// Problems says, by ID, why members other than self could not make a quorum now.
func (t *Tracker) Problems(self string) map[string]string {
	t.mu.Lock()
	defer t.mu.Unlock()
	problems, now := map[string]string{}, t.now()
	for _, s := range t.members() {
		switch f, id := t.followers[s.ID], string(s.ID); {
		case id == self:
		case f.Down:
			problems[id] = "the leader cannot reach it"
		case now < f.goodUntil:
		case f.failure == "" && f.took > 0 && now < f.took.Add(patience):
			problems[id] = "it takes entries, but is not gaining on the leader"
		default:
			problems[id] = "it makes no progress: " + cmp.Or(f.failure, "it answers heartbeats, but has not taken the entries or the snapshot that it was sent")
		}
	}
	return problems
}

// Stuck reports whether the follower id is behind, and has lately taken nothing at all.
func (t *Tracker) Stuck(id roster.ID) bool {
	f, now := t.Of(id), t.now()
	return now >= f.goodUntil && (f.took == 0 || now >= f.took.Add(patience))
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
		if roster.Votes(s) && !t.followers[s.ID].Down {
			up++
		}
	}
	t.quorumUp.Store(up >= members.Quorum())
}

// QuorumUp is false once too many voters have failed to answer.
func (t *Tracker) QuorumUp() bool { return t.quorumUp.Load() }

// Of returns the state of the follower id.
func (t *Tracker) Of(id roster.ID) Follower {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.followers[id]
}

// Forget drops what is known of a member that has left, lest it count for a
// new one with the same ID.
func (t *Tracker) Forget(id roster.ID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.followers, id)
}
