package cluster

import (
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/clock"
)

// Raft looks for a silent leader only every one to two heartbeat timeouts, and
// a vote needs the voter to have looked too, so a failover takes about 2.1
// timeouts. watchLeader makes each follower look as soon as the timeout has
// passed. They take turns, so that they do not split the vote.
func (n *Node) watchLeader() {
	turn := n.cfg.HeartbeatTimeout / 6
	for wait := turn; clock.Sleep(wait, n.stopped); {
		wait = turn
		r := n.route.Load()
		if r.leader.ID == "" || r.reign != nil || n.catchingUp.Load() {
			continue
		}
		due := clock.Instant(r.heard.Load()).Add(n.cfg.HeartbeatTimeout + turn/4 + time.Duration(n.rank(r.leader.ID))*turn)
		if early := time.Duration(due - clock.Now()); early > 0 {
			wait = early
		} else if n.raft.Load().State() == raft.Follower {
			n.checkLeaderNow()
		}
	}
}

// rank counts the voters before this node, the leader aside.
func (n *Node) rank(leader string) int {
	others := n.otherVoters(leader)
	for i, s := range others {
		if string(s.ID) == n.cfg.ID {
			return i
		}
	}
	return len(others)
}

// checkLeaderNow makes a follower test at once whether its leader has timed
// out, and leaves Raft with the configured timeouts. Raft does that test
// whenever its heartbeat timeout is lowered.
func (n *Node) checkLeaderNow() {
	r := n.raft.Load()
	c := r.ReloadableConfig()
	for _, timeout := range []time.Duration{n.cfg.HeartbeatTimeout + 1, n.cfg.HeartbeatTimeout} {
		c.HeartbeatTimeout, c.ElectionTimeout = timeout, timeout
		if err := r.ReloadConfig(c); err != nil {
			n.fail(err)
		}
	}
}
