// Package health turns the members' reports into the cluster's status.
//
// A voter counts towards the failure tolerance only if it could form a quorum
// now: it answers, its disk takes writes, it applies entries, the leader finds
// it caught up or gaining, and it and the other voters that count can reach
// each other.
package health

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/roster"
	"hashkeep/cluster/internal/timekeeper"
	"hashkeep/internal/admin"
)

// Survey is what one node, the reporter, has learned of all members.
type Survey struct {
	Self    admin.Node
	Members roster.Roster
	Reports []control.Report // one for each member, in order
	// IsReplica and ClockOffset, in milliseconds, are the reporter's own knowledge.
	IsReplica   func(id string) bool
	ClockOffset func(id string) int64
}

// Status assesses the survey.
func (s Survey) Status() admin.Cluster {
	c := admin.Cluster{ClusterID: s.Self.ClusterID, Reporter: s.Self.ID, Term: s.Self.Term, Members: []admin.Member{}}
	leader := s.leader()
	if leader != nil {
		c.Leader, c.Term = leader.ID, leader.Term
	}
	var ahead uint64
	for _, r := range s.Reports {
		if r.Description != nil {
			ahead = max(ahead, r.AppliedIndex)
		}
	}
	var fit []control.Report
	for i, r := range s.Reports {
		m := s.member(r, roster.Votes(s.Members[i]), ahead)
		if leader != nil {
			m.Problem = cmp.Or(m.Problem, leader.Followers[m.ID])
		}
		if m.Voter && m.Problem == "" {
			fit = append(fit, r)
		}
		c.Members = append(c.Members, m)
	}
	c.Tolerance = len(s.connected(fit)) - s.Members.Quorum()
	if s.commits(leader) {
		c.Tolerance = max(c.Tolerance, 0)
	}
	if c.Stalled = leader != nil && leader.Stall != ""; c.Stalled {
		c.Tolerance = min(c.Tolerance, -1)
	}
	c.Level, c.LevelHeldBy = s.level()
	return c
}

func (s Survey) leader() (leader *control.Description) {
	for _, r := range s.Reports {
		if r.Description != nil && r.Role == admin.RoleLeader && (leader == nil || r.Term >= leader.Term) {
			leader = r.Description
		}
	}
	return leader
}

func (s Survey) member(r control.Report, voter bool, ahead uint64) admin.Member {
	m := admin.Member{ID: r.Peer.ID, PeerAddr: r.Peer.Addr, Role: admin.RoleUnknown, Voter: voter, Problem: r.Problem()}
	m.Replica = !voter && (s.IsReplica(m.ID) || r.Description != nil && r.NonVoter)
	if r.Description == nil {
		return m
	}
	m.Reachable, m.Role, m.ClientAddr, m.Version = true, r.Role, r.ClientAddr, r.Version
	m.LastBackup = r.LastBackup
	m.AppliedIndex, m.Lag, m.MaxLevel, m.ClockOffset = r.AppliedIndex, ahead-r.AppliedIndex, r.Highest(), s.ClockOffset(m.ID)

	warnings := slices.Clone(r.Warnings)
	if size := max(m.ClockOffset, -m.ClockOffset); size > timekeeper.Tolerance.Milliseconds() {
		side := "ahead of"
		if m.ClockOffset < 0 {
			side = "behind"
		}
		warnings = append(warnings, fmt.Sprintf("its clock is %s %s the cluster's time", Span(size), side))
	}
	for _, other := range s.Reports {
		if s.cannotCall(r, other) {
			warnings = append(warnings, "it cannot reach "+other.Peer.ID)
		}
	}
	m.Warning = strings.Join(slices.Concat(warnings, s.peerAddressMistakes(r), s.sentinelMistakes(r), s.differences(r)), "; ")
	return m
}

// Span puts a number of milliseconds into words.
func Span(millis int64) string {
	const day = int64(24 * time.Hour / time.Millisecond)
	if millis >= 2*day {
		return fmt.Sprintf("%d days", (millis+day/2)/day)
	}
	return (time.Duration(millis) * time.Millisecond).Round(100 * time.Millisecond).String()
}

// cannotCall reports a broken link between two nodes that are both up. A call
// that failed before the other had started says nothing.
func (s Survey) cannotCall(from, to control.Report) bool {
	return from.Peer.ID != s.Self.ID && to.Description != nil &&
		slices.Contains(from.Unreached, to.Peer.ID) && from.SurveyAge+startMargin < to.Uptime
}

// startMargin covers the time between two nodes' answers.
const startMargin = 500 * time.Millisecond

// connected drops voters, the worst connected first, until the rest can all call each other.
func (s Survey) connected(voters []control.Report) []control.Report {
	for {
		worst, most := 0, 0
		for i, a := range voters {
			broken := 0
			for _, b := range voters {
				if s.cannotCall(a, b) || s.cannotCall(b, a) {
					broken++
				}
			}
			if broken > most {
				worst, most = i, broken
			}
		}
		if most == 0 {
			return voters
		}
		voters = slices.Delete(voters, worst, worst+1)
	}
}

// commits reports whether the leader has a working quorum, perhaps of voters
// that the reporter cannot reach. A program of level 1 does not say.
func (s Survey) commits(leader *control.Description) bool {
	if leader == nil || leader.SupportedLevel == 0 {
		return false
	}
	working := 0
	for i, r := range s.Reports {
		if roster.Votes(s.Members[i]) && leader.Followers[r.Peer.ID] == "" && (r.Err != nil || r.Problem() == "") {
			working++
		}
	}
	return working >= s.Members.Quorum()
}

// level returns the cluster's level and, if any member's program knows a
// higher one, the members that have not reported it.
func (s Survey) level() (level uint64, heldBy []string) {
	level, supported := max(s.Self.Level, 1), s.Self.SupportedLevel
	for _, r := range s.Reports {
		if r.Description != nil {
			level, supported = max(level, r.Level), max(supported, r.SupportedLevel)
		}
	}
	for _, r := range s.Reports {
		if level < supported && r.Highest() <= level {
			heldBy = append(heldBy, r.Peer.ID)
		}
	}
	return level, heldBy
}
