package cluster

import (
	"sync/atomic"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/health"
	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/admin"
	"hashkeep/internal/clock"
)

const censusPause = time.Second

// census is the result of asking every member to describe itself. Each node
// takes one every second, which also reads the members' clocks.
type census struct {
	began, ended clock.Instant
	members      roster.Roster
	reports      []control.Report // one for each member
	status       admin.Cluster
	unreached    []string
	// level is the highest that every member has reported, or 0 if one did not answer.
	level uint64
}

// lastCensus keeps the census that began last.
type lastCensus struct{ atomic.Pointer[census] }

func (l *lastCensus) offer(c *census) {
	for old := l.Load(); old.began < c.began && !l.CompareAndSwap(old, c); {
		old = l.Load()
	}
}

// Cluster asks every member for its status. It needs no quorum.
func (n *Node) Cluster() admin.Cluster {
	status, d := n.takeCensus().status, n.Directory()
	status.Named, status.NamedAddr = d.Named, d.Addr()
	return status
}

func (n *Node) takeCensus() *census {
	c := &census{began: clock.Now(), members: n.members()}
	if len(c.members) == 0 { // not a member yet: show whom it waits for
		c.members = roster.Of(n.cfg.Peers)
	}
	reports := n.control.Survey(c.members.Peers())
	for _, r := range reports {
		if r.Err != nil {
			c.unreached = append(c.unreached, r.Peer.ID)
		}
	}
	c.reports, c.level = reports, control.CommonLevel(reports)
	c.status = health.Survey{
		Self: n.Status(), Members: c.members, Reports: reports,
		IsReplica: func(id string) bool { return isReplica(n.store, id) }, ClockOffset: n.time.Offset,
	}.Status()
	c.ended = clock.Now()
	n.census.offer(c)
	return c
}

func (n *Node) keepCensus() {
	for {
		c := n.takeCensus()
		n.reviewMemory(c)
		if l := n.router.current().leadership; l != nil {
			l.raiseLevel(c)
		}
		for _, m := range c.status.Members {
			if m.ID == n.cfg.ID && m.Warning != "" {
				n.logOnce.Warn("this node needs attention", "warning", m.Warning)
			}
		}
		// A change that is due soon after a start should not wait a whole second.
		if !clock.Sleep(min(censusPause, time.Duration(c.ended-n.started)+censusPause/10), n.stopped) {
			return
		}
	}
}

// problem says why the node id should get no clients, or returns "".
func (c *census) problem(id string) string {
	if c.status.Stalled {
		return "the leader applies no entries"
	}
	if c.status.Tolerance < 0 {
		return "too few voters can take writes"
	}
	for _, m := range c.status.Members {
		if m.ID == id {
			return m.Problem
		}
	}
	return ""
}
