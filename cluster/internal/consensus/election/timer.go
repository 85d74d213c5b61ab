// Package election decides when a node stands for election, and for how long.
// Safety depends on neither.
//
// Raft looks for a silent leader only every one to two heartbeat timeouts. A
// Timer makes each follower look as soon as the timeout has passed. They take
// turns, so that they do not split the vote.
//
// A leader whose port has closed is most likely dead. Its followers then wait
// only for their promises to end. They still hold a pre-vote, so one that is
// mistaken disturbs nobody.
//
// A candidate stores its vote, and then a voter stores its own. An election
// that ends sooner than that elects nobody, however often it is held. So its
// timeout allows for this node's disk, and doubles after each term that had no
// leader, since the slow disk may be the voter's.
package election

import (
	"slices"
	"strconv"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/monotonic"
	"hashkeep/transport"
)

const (
	// Each of the two votes takes up to two of the disk's small writes.
	writesPerElection = 4
	maxDoublings      = 4
	maxLengthening    = 10 * time.Second
)

// Raft is the part of raft.Raft that a Timer steers.
type Raft interface {
	State() raft.RaftState
	CurrentTerm() uint64
	Stats() map[string]string
	ReloadableConfig() raft.ReloadableConfig
	ReloadConfig(raft.ReloadableConfig) error
}

// View is what the node knows at one moment.
type View struct {
	Now       monotonic.Instant
	Term      uint64            // the last that had a leader
	Leader    string            // that leader; empty if it was this node, and is no longer
	Heard     monotonic.Instant // its last message
	Promise   time.Duration     // how long this node promises it
	Shut      bool              // its port has closed
	Members   roster.Roster
	WriteTime time.Duration // what a small write to the disk takes
}

// Lost returns when the leader counts as dead, unless it is heard before.
func (v View) Lost(heartbeat time.Duration) monotonic.Instant {
	if v.Shut {
		return v.Heard.Add(v.Promise)
	}
	return v.Heard.Add(heartbeat)
}

// Timer steers one node's timeouts, from one goroutine.
type Timer struct {
	ID        string
	Heartbeat time.Duration // the heartbeat timeout
	Raft      Raft
	View      func() View
	Stand     func(transport.Candidacy) bool
	Wake      <-chan struct{} // holds a token after View.Shut has changed

	term      uint64 // Raft's, when last seen
	termBegan monotonic.Instant
	failures  int // terms begun since the last leader's
}

// Run gives Raft the configured timeouts, and returns once stop closes. A node
// that must not stand yet starts Raft with endless ones, and calls Run later.
func (t *Timer) Run(stop <-chan struct{}) error {
	t.term = t.Raft.CurrentTerm()
	if v := t.View(); v.Members.VoterCount() == 1 { // it has nobody to wait for
		if err := t.lookNow(t.timeout(v)); err != nil {
			return err
		}
	}
	for {
		wait, err := t.step(t.View())
		if err != nil {
			return err
		}
		select {
		case <-time.After(wait):
		case <-t.Wake:
		case <-stop:
			return nil
		}
	}
}

// step returns how long to wait for the next.
func (t *Timer) step(v View) (time.Duration, error) {
	turn, timeout := t.Heartbeat/6, t.timeout(v)
	wait := turn
	if v.Leader != "" && v.Leader != t.ID {
		due := v.Heard.Add(t.Heartbeat + turn/4 + time.Duration(t.rank(v))*turn)
		if early := time.Duration(due - v.Now); early > 0 {
			wait = early
			if v.Shut {
				wait = min(early, t.standEarly(v, early))
			}
		} else if t.Raft.State() == raft.Follower {
			return wait, t.lookNow(timeout)
		}
	}
	return wait, t.set(t.Heartbeat, timeout)
}

// standEarly tries to stand if this node's turn has come, and returns how long to wait for the next try.
// No try goes on beyond within, so none delays Raft's own election.
func (t *Timer) standEarly(v View, within time.Duration) time.Duration {
	turn := t.Heartbeat / 30
	if early := time.Duration(v.Lost(t.Heartbeat).Add(turn/4+time.Duration(t.rank(v))*turn) - v.Now); early > 0 {
		return early
	}
	if t.Raft.State() == raft.Follower && t.Raft.CurrentTerm() == v.Term && v.Members.Voters().Has(t.ID) {
		c := transport.Candidacy{Term: v.Term, Voters: v.Members.Voters(t.ID, v.Leader), Needed: v.Members.Quorum() - 1, Within: within}
		c.LastIndex, c.LastTerm = t.lastEntry()
		t.Stand(c)
	}
	return turn
}

// lastEntry reads Raft's statistics, which alone tell that entry's term.
func (t *Timer) lastEntry() (index, term uint64) {
	stats := t.Raft.Stats()
	number := func(name string) uint64 {
		n, _ := strconv.ParseUint(stats[name], 10, 64) // a zero would only lose the pre-vote
		return n
	}
	return max(number("last_log_index"), number("last_snapshot_index")), max(number("last_log_term"), number("last_snapshot_term"))
}

// timeout returns the length of the next election.
func (t *Timer) timeout(v View) time.Duration {
	lengthened := func() time.Duration {
		return min((t.Heartbeat+writesPerElection*v.WriteTime)<<t.failures, t.Heartbeat+maxLengthening)
	}
	switch term := t.Raft.CurrentTerm(); {
	case term == v.Term:
		t.term, t.failures = term, 0
	case term > t.term:
		t.term, t.termBegan, t.failures = term, v.Now, min(t.failures+1, maxDoublings)
	case v.Now > t.termBegan.Add(4*lengthened()):
		// Not even a pre-vote succeeds, so a quorum is missing. Its return should not have to wait.
		t.failures = 0
	}
	return lengthened()
}

// rank counts the voters before this node, the leader aside.
func (t *Timer) rank(v View) int {
	others := v.Members.Voters(v.Leader).IDs()
	if i := slices.Index(others, raft.ServerID(t.ID)); i >= 0 {
		return i
	}
	return len(others)
}

// lookNow makes a follower test at once whether its leader has timed out. Raft
// does that test whenever its heartbeat timeout is lowered.
func (t *Timer) lookNow(election time.Duration) error {
	if err := t.set(t.Heartbeat+1, election+1); err != nil {
		return err
	}
	return t.set(t.Heartbeat, election)
}

func (t *Timer) set(heartbeat, election time.Duration) error {
	c := t.Raft.ReloadableConfig()
	c.HeartbeatTimeout, c.ElectionTimeout = heartbeat, election
	return t.Raft.ReloadConfig(c)
}
