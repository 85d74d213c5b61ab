package cluster

import (
	"fmt"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/founding"
	"hashkeep/cluster/internal/health"
	"hashkeep/cluster/internal/leader"
	"hashkeep/fsm"
	"hashkeep/internal/admin"
	"hashkeep/internal/monotonic"
)

// Status returns this node's view of itself, without asking any other.
func (n *Node) Status() admin.Node {
	id := n.folder.Identity()
	s := admin.Node{
		ID: n.cfg.ID, ClusterID: id.Cluster, Version: n.cfg.Version, PeerAddr: n.cfg.Advertise, ClientAddr: n.cfg.ClientAddr,
		Role: admin.RoleFollower, Leader: n.leader(), AppliedIndex: n.store.Applied(), Voters: n.raft.Members().VoterCount(),
		LogStore: id.LogStore, Loading: !n.machine.Loaded(), CatchingUp: n.catchingUp.Load(), Snapshotting: n.machine.Snapshotting.Taken(),
		Level: n.level(), SupportedLevel: fsm.MaxLevel, Stall: n.stall(),
	}
	past := n.machine.History.Status()
	s.HistorySince, s.HistoryBytes, s.HistoryError = past.Since, past.Bytes, past.Problem
	if err := n.folder.Trouble(); err != nil {
		s.DiskError = err.Error()
	}
	if !s.Loading {
		_, s.LogBytes = n.folder.Log.After(0)
		if snapshot := n.folder.Snapshots.Latest(); snapshot.Index > 0 {
			s.SnapshotIndex, s.LastSnapshot = snapshot.Index, snapshot.Saved.Unix()
		}
	}
	s.CommitIndex = s.AppliedIndex // Raft's is 0 after a restart, until it hears from a leader
	if n.raft.Started() {
		s.Term, s.CommitIndex = n.raft.Term(), max(s.CommitIndex, n.raft.CommitIndex())
		if s.Leader == n.cfg.ID {
			s.Role = admin.RoleLeader
		} else if n.raft.Standing() {
			s.Role = admin.RoleCandidate
		}
	}
	return s
}

// stall says what keeps this node from applying entries, or returns "".
func (n *Node) stall() string {
	now := monotonic.Now()
	if age := n.machine.Applying.Overdue(now, 0); age != "" {
		return "it applies no entries: one has taken " + age + " so far"
	}
	if l := n.router.current().leadership; l != nil {
		if age := l.Rehearsing.Overdue(now, n.cfg.ScriptTimeout*3/2); age != "" {
			return "it applies no entries: a request has run for " + age + ", in spite of --script-timeout"
		}
	}
	return ""
}

func (n *Node) describe() *control.Description {
	last, now := n.survey.Load(), monotonic.Now()
	// Read first, so that the term below is no older than the refusal of a replaced folder.
	saved := n.folder.Identity().Incarnations
	d := &control.Description{
		Node: n.Status(), Run: n.run, NonVoter: n.cfg.NonVoter, Founders: founding.IDs(n.cfg.Peers),
		Servers: n.raft.Members(), Committed: n.machine.Members(), MaxLevel: n.cfg.MaxLevel, Warnings: n.warnings(now),
		Unreached: last.unreached, SurveyAge: time.Duration(now - last.began), Uptime: time.Duration(now - n.started),
		SentinelAddr: n.cfg.SentinelAddr, SentinelName: n.cfg.SentinelName, ClusterAddr: n.cfg.ClusterAddr,
		Retiring: n.retiring.Load(), Incarnations: saved,
		MemoryLimit: n.cfg.MemoryLimit, MemoryFull: n.memoryFull(), MaxMemory: new(n.ownMaxMemory()),
	}
	if n.cfg.Process != nil {
		p := n.cfg.Process()
		d.Settings, d.LastBackup, d.Warnings = p.Settings, p.LastBackup, append(d.Warnings, p.Warnings...)
	}
	if n.cfg.LeaderMoveAfter > 0 {
		d.Requests, d.WriteTime = new(n.requests.Load()), n.folder.WriteTime()
	}
	if l := n.router.current().leadership; l != nil {
		d.Followers = l.Followers.Problems(n.cfg.ID)
	} else if d.Role == admin.RoleLeader { // until a moment ago
		d.Role = admin.RoleFollower
	}
	if d.ClusterID != "" && !n.raft.Started() {
		d.Loading = true // it cannot tell its term or members yet
	}
	if waiting := n.waiting.Load(); waiting != nil && d.Leader == "" {
		d.Waiting = *waiting
	}
	if warning := n.flags.Warning(d, n.folder.Identity()); warning != "" && !d.Loading {
		d.Warnings = append(d.Warnings, warning)
	}
	if !d.Loading {
		// The first entry is the founders' own; any other came from a leader.
		d.SeenLeader = d.CatchingUp || n.folder.Log.Last() > 1 || d.SnapshotIndex > 0
	}
	return d
}

// warnings names what needs attention that only this node can see.
func (n *Node) warnings(now monotonic.Instant) (warnings []string) {
	if claimant := n.claims.Claimant(); claimant != "" {
		warnings = append(warnings, claimant+" counts it as a member of another cluster")
	}
	if logClock := n.store.Clock(); n.store.Level() < leader.StepBackLevel && n.time.FarBehind(logClock, now) {
		ahead := health.Span(logClock - n.time.At(now).UnixMilli())
		warnings = append(warnings, fmt.Sprintf("the log's clock is %s ahead, so nothing expires until the cluster is at level %d", ahead, leader.StepBackLevel))
	}
	return append(warnings, n.memoryWarnings()...)
}

// level returns the cluster's level as far as this node knows, even before it has loaded its data.
func (n *Node) level() uint64 { return max(n.store.Level(), n.folder.Identity().Level) }
