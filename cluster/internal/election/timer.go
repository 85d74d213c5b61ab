// Package election decides when a node stands for election, and for how long.
// It only changes Raft's timeouts, on which safety does not depend.
//
// Raft looks for a silent leader only every one to two heartbeat timeouts, and
// a vote needs the voter to have looked too, so a failover takes about 2.1
// timeouts. A Timer makes each follower look as soon as the timeout has passed.
// They take turns, so that they do not split the vote.
//
// A candidate stores its vote, and then a voter stores its own. An election
// that ends sooner than that elects nobody, however often it is held. So its
// timeout allows for this node's disk, and doubles after each term that had no
// leader, since the slow disk may be the voter's.
package election

import (
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/clock"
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
	ReloadableConfig() raft.ReloadableConfig
	ReloadConfig(raft.ReloadableConfig) error
}

// View is what the node knows at one moment.
type View struct {
	Now       clock.Instant
	Term      uint64        // the last that had a leader
	Leader    string        // that leader; empty if it was this node, and is no longer
	Heard     clock.Instant // its last message
	Members   roster.Roster
	WriteTime time.Duration // what a small write to the disk takes
}

// Timer steers one node's timeouts, from one goroutine.
type Timer struct {
	ID        string
	Heartbeat time.Duration // the heartbeat timeout
	Raft      Raft
	View      func() View

	term      uint64 // Raft's, when last seen
	termBegan clock.Instant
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
		if err != nil || !clock.Sleep(wait, stop) {
			return err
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
		} else if t.Raft.State() == raft.Follower {
			return wait, t.lookNow(timeout)
		}
	}
	return wait, t.set(t.Heartbeat, timeout)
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
