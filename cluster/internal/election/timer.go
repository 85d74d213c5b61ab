// Package election decides when a node stands for election.
//
// Raft looks for a silent leader only every one to two heartbeat timeouts, and
// a vote needs the voter to have looked too, so a failover takes about 2.1
// timeouts. A Timer makes each follower look as soon as the timeout has passed.
// They take turns, so that they do not split the vote. It only changes Raft's
// timeouts, on which safety does not depend.
package election

import (
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/clock"
)

// Raft is the part of raft.Raft that a Timer steers.
type Raft interface {
	State() raft.RaftState
	ReloadableConfig() raft.ReloadableConfig
	ReloadConfig(raft.ReloadableConfig) error
}

// View is what the node knows of its leader.
type View struct {
	Leader  string        // the last one heard of; empty if there is none
	Heard   clock.Instant // its last message
	Members roster.Roster
}

// Timer steers one node's timeouts.
type Timer struct {
	ID        string
	Heartbeat time.Duration // the heartbeat timeout
	Raft      Raft
	View      func() View
}

// Run gives Raft the configured timeouts, and returns once stop closes. A node
// that must not stand yet starts Raft with endless ones, and calls Run later.
func (t *Timer) Run(stop <-chan struct{}) error {
	if t.Raft.ReloadableConfig().HeartbeatTimeout != t.Heartbeat || t.View().Members.VoterCount() == 1 {
		if err := t.lookNow(); err != nil {
			return err
		}
	}
	turn := t.Heartbeat / 6
	for wait := turn; clock.Sleep(wait, stop); {
		wait = turn
		v := t.View()
		if v.Leader == "" || v.Leader == t.ID {
			continue
		}
		due := v.Heard.Add(t.Heartbeat + turn/4 + time.Duration(t.rank(v))*turn)
		if early := time.Duration(due - clock.Now()); early > 0 {
			wait = early
		} else if t.Raft.State() == raft.Follower {
			if err := t.lookNow(); err != nil {
				return err
			}
		}
	}
	return nil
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
func (t *Timer) lookNow() error {
	c := t.Raft.ReloadableConfig()
	for _, timeout := range []time.Duration{t.Heartbeat + 1, t.Heartbeat} {
		c.HeartbeatTimeout, c.ElectionTimeout = timeout, timeout
		if err := t.Raft.ReloadConfig(c); err != nil {
			return err
		}
	}
	return nil
}
