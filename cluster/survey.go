package cluster

import (
	"sync/atomic"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/health"
	"hashkeep/cluster/internal/leader"
	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/admin"
	"hashkeep/internal/monotonic"
)

const surveyPause = time.Second

// survey is the result of asking every member to describe itself. Each node
// takes one every second, which also reads the members' clocks.
type survey struct {
	began, ended monotonic.Instant
	members      roster.Roster
	reports      []control.Report // one for each member
	status       admin.Cluster
	unreached    []string
	// level is the highest that every member has reported, or 0 if one did not answer.
	level uint64
}

// lastSurvey keeps the survey that began last.
type lastSurvey struct{ atomic.Pointer[survey] }

func (l *lastSurvey) offer(c *survey) {
	for old := l.Load(); old.began < c.began && !l.CompareAndSwap(old, c); {
		old = l.Load()
	}
}

// Cluster asks every member for its status. It needs no quorum.
func (n *Node) Cluster() admin.Cluster {
	status, d := n.takeSurvey().status, n.Directory()
	status.Named, status.NamedAddr = d.Named, d.Addr()
	return status
}

func (n *Node) takeSurvey() *survey {
	c := &survey{began: monotonic.Now(), members: n.raft.Members()}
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
		IsReplica: func(id string) bool { return leader.IsReplica(n.store, id) }, ClockOffset: n.time.Offset,
	}.Status()
	health.Date(&c.status, n.survey.Load().status, time.Now().UnixMilli())
	c.ended = monotonic.Now()
	n.survey.offer(c)
	return c
}

func (n *Node) keepSurvey() {
	for before := (admin.Cluster{}); ; {
		c := n.takeSurvey()
		health.NoteChanges(n.cfg.Journal, before, c.status)
		before = c.status
		n.reviewMemory(c)
		if l := n.router.current().leadership; l != nil {
			l.RaiseLevel(c.level, c.members)
		}
		for _, m := range c.status.Members {
			if m.ID == n.cfg.ID && m.Warning != "" {
				n.logOnce.Warn("this node needs attention", "warning", m.Warning)
			}
		}
		// A change that is due soon after a start should not wait a whole second.
		if !monotonic.Sleep(min(surveyPause, time.Duration(c.ended-n.started)+surveyPause/10), n.stopped) {
			return
		}
	}
}

// problem says why the node id should get no clients, or returns "".
func (c *survey) problem(id string) string {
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
