package cluster

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"
	"syscall"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/leader"
	"hashkeep/cluster/internal/naming"
	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/admin"
	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
)

// The directory says where Sentinel clients are sent. The leader keeps it in a
// note, which snapshots hold and neither backups nor FLUSHALL touch.

const (
	directoryNote = "sentinel"
	namingPause   = 50 * time.Millisecond
	// noticeTime lets every Sentinel port tell its subscribers of a change, and them move.
	noticeTime = 400 * time.Millisecond
)

var errNoneFit = errors.New("no other member is fit to serve")

// Directory returns the directory as far as this node has applied the log.
func (n *Node) Directory() (d admin.Directory) {
	text := n.store.Note(directoryNote)
	if text == "" || json.Unmarshal([]byte(text), &d) != nil || d.ClusterID != n.folder.Identity().Cluster {
		return admin.Directory{}
	}
	return d
}

// Unreached returns the members that did not answer the last survey.
func (n *Node) Unreached() []string { return slices.Clone(n.survey.Load().unreached) }

// Retire prepares a stop. It hands over leadership, and has Sentinel clients
// sent to another node, if there is one. This node goes on serving.
func (n *Node) Retire() {
	before := n.Directory()
	n.retiring.Store(true)
	n.Resign()
	if before.Named == "" || len(n.raft.Members()) < 2 {
		return
	}
	// Even a node that is not named asks, since it may be about to be.
	err := n.askForReview()
	switch after := n.Directory(); {
	case after.Named == n.cfg.ID:
		n.log.Info("stopping without another node for Sentinel clients", "reason", cmp.Or(err, errNoneFit))
	case after.Epoch != before.Epoch:
		monotonic.Sleep(noticeTime, n.stopped)
	}
}

// askForReview returns once this node has applied what the leader makes of a
// new survey. It outlasts an election, but not a cluster that stops as a whole.
func (n *Node) askForReview() error {
	deadline := time.Now().Add(n.cfg.RequestTimeout)
	for n.changed.Await(n.cfg.silence(), n.stopped, func() bool { return n.leader() != "" }) {
		err := n.ask(n.router.current(), control.Request{Op: control.OpReviewNamed}, time.Until(deadline))
		if err == nil {
			return n.sync(n.cfg.silence())
		}
		if !control.Transient(err) || time.Now().After(deadline) || !monotonic.Sleep(adminPause, n.stopped) {
			return err
		}
	}
	return n.unavailable()
}

// namer applies the naming rule for one leadership.
type namer struct {
	*leader.Leader
	node *Node
	turn notify.Turn // guards rule
	rule *naming.Rule
}

func newNamer(n *Node, l *leader.Leader) *namer {
	patience := max(900*time.Millisecond, 3*n.cfg.HeartbeatTimeout)
	return &namer{Leader: l, node: n, turn: notify.NewTurn(), rule: naming.New(patience, monotonic.Now())}
}

func (m *namer) run() {
	for monotonic.Sleep(namingPause, m.Done) {
		if err := m.reviewNamed(false); err != nil && !errors.Is(err, control.ErrNotLeader) {
			m.node.logOnce.Warn("cannot update the addresses for Sentinel clients", "error", err)
		}
	}
}

// reviewNamed goes by the routine survey, unless asked or given a reason for a new one.
func (m *namer) reviewNamed(asked bool) error {
	n := m.node
	if n.store.Level() < admin.DirectoryLevel {
		return nil
	}
	if !m.Lease.Ready() || !m.turn.Take(n.cfg.RequestTimeout, m.Done) {
		return control.ErrNotLeader
	}
	defer m.turn.End()
	c := n.survey.Load()
	if asked || m.rule.Doubts() || m.outdated(n.Directory()) {
		c = n.takeSurvey()
	}
	old := n.Directory()
	next, changed := m.rule.Review(old, m.conditions(c))
	if !changed {
		return nil
	}
	if err := m.save(next); err != nil {
		return err
	}
	if next.Named != "" && next.Epoch != old.Epoch {
		n.log.Info("Sentinel clients are sent to "+next.Named, "address", next.Addr(), "before", old.Named)
	}
	return nil
}

// outdated reports what heartbeats and the members show without a survey.
func (m *namer) outdated(d admin.Directory) bool {
	if d.Named == "" {
		return m.node.cfg.SentinelAddr != "" || m.node.cfg.ClusterAddr != ""
	}
	members := m.Members()
	return !members.Has(d.Named) || slices.ContainsFunc(members, func(s roster.Member) bool {
		if m.Followers.Of(s.ID).Down {
			return string(s.ID) == d.Named
		}
		return d.Find(string(s.ID)).ID == ""
	})
}

func (m *namer) conditions(c *survey) naming.Survey {
	s := naming.Survey{Began: c.began, Ended: c.ended}
	for i, r := range c.reports {
		row := c.status.Members[i]
		member := naming.Member{Contact: admin.Contact{ID: row.ID}, Condition: m.condition(r, row), Voter: row.Voter, Leader: row.ID == m.node.cfg.ID}
		if r.Description != nil {
			member.Client, member.Sentinel, member.Cluster = r.ClientAddr, r.SentinelAddr, r.ClusterAddr
		}
		s.Members = append(s.Members, member)
	}
	return s
}

func (m *namer) condition(r control.Report, row admin.Member) naming.Condition {
	id, self := roster.ID(row.ID), m.node.cfg.ID
	down := m.Followers.Of(id).Down
	switch {
	case errors.Is(r.Err, syscall.ECONNREFUSED):
		return naming.Gone
	case r.Err != nil && down:
		return naming.Silent
	case r.Err != nil:
		return naming.Busy
	case r.Retiring || r.Loading || r.CatchingUp || r.ClusterID == "":
		return naming.Gone
	case down || r.DiskError != "" || slices.Contains(r.Unreached, self) || row.ID != self && m.Followers.Stuck(id):
		return naming.Ailing
	case row.Problem != "":
		return naming.Busy
	}
	return naming.Fit
}

func (m *namer) save(d admin.Directory) (err error) {
	var text []byte
	if d.Named != "" {
		d.ClusterID = m.node.folder.Identity().Cluster
		if text, err = json.Marshal(d); err != nil {
			return err
		}
	}
	return m.node.noteAsLeader(m.Leader, directoryNote, string(text))
}
