// Package naming is the leader's rule for the node that Sentinel clients are
// sent to, and that clients in cluster mode are shown as the master.
//
// Clients drop their connections at each change, and every node takes writes.
// So the named node stays for as long as it serves, whoever leads. Evidence that
// load cannot cause replaces it at once; any other must last.
package naming

import (
	"cmp"
	"slices"
	"time"

	"hashkeep/internal/admin"
	"hashkeep/internal/monotonic"
)

// Condition is what a survey found of one member.
type Condition byte

// The conditions, from the best to the worst.
const (
	Fit    Condition = iota
	Busy             // slow or behind: it keeps its clients, and is given no new ones
	Ailing           // it answers, but its disk, its log or its way to the leader does not work
	Silent           // it answers neither heartbeats nor the survey
	Gone             // it refuses connections, or says that it is stopping or has just started
)

// Member is one row of a survey. Its addresses are empty if it did not answer.
type Member struct {
	admin.Contact
	Condition     Condition
	Voter, Leader bool
}

// Survey is the condition of every member, at some time from Began to Ended.
type Survey struct {
	Began, Ended monotonic.Instant
	Members      []Member
}

// ailingFactor is how many times longer an Ailing node is borne than a Silent
// one. Some of that evidence is renewed only once a second.
const ailingFactor = 4

// Rule decides for one leadership. It is not safe for concurrent use.
type Rule struct {
	patience time.Duration

	last    monotonic.Instant // when the last survey began
	suspect string            // the named node, if that survey found it Ailing or worse
	// The unbroken runs of surveys that found the suspect so, and Silent or worse.
	ailing, silent spell
}

// spell is a run of surveys with the same finding.
type spell struct {
	began   monotonic.Instant
	surveys int
}

func (s *spell) extend(holds bool, began monotonic.Instant) {
	switch {
	case !holds:
		*s = spell{}
	case s.surveys == 0:
		*s = spell{began: began, surveys: 1}
	default:
		s.surveys++
	}
}

// lasted needs two surveys, since a single long one may be the leader's own stall.
func (s spell) lasted(d time.Duration, now monotonic.Instant) bool {
	return s.surveys > 1 && now >= s.began.Add(d)
}

// New returns the Rule of a leadership that begins now. patience is how long
// the named node may be Silent.
func New(patience time.Duration, now monotonic.Instant) *Rule {
	return &Rule{patience: patience, last: now}
}

// Doubts reports whether the named node is suspect, so that the next survey should not wait.
func (r *Rule) Doubts() bool { return r.suspect != "" }

// Review returns the directory that should replace old, if one should. It
// ignores a survey that is no newer than the last.
func (r *Rule) Review(old admin.Directory, s Survey) (next admin.Directory, changed bool) {
	if s.Began <= r.last {
		return old, false
	}
	r.last = s.Began
	next = old
	next.Nodes = contacts(old, s.Members)
	if !slices.ContainsFunc(next.Nodes, admin.Contact.Guides) {
		r.suspect = ""
		return admin.Directory{}, old.Named != ""
	}
	// Clients in cluster mode can use no node that lacks their port.
	successor := choose(s.Members, old.Named == "")
	if r.mustReplace(old.Named, s) || next.Find(old.Named).Cluster == "" && successor.Cluster != "" {
		if successor.ID != "" {
			next.Named = successor.ID
		} else if next.Addr() == "" {
			return old, false // a directory always has its named node's address
		}
	}
	if next.Named != old.Named || next.Addr() != old.Addr() {
		next.Epoch++
	}
	return next, next.Epoch != old.Epoch || !slices.Equal(next.Nodes, old.Nodes)
}

// contacts keeps the last known addresses of the members that did not answer.
func contacts(old admin.Directory, members []Member) (all []admin.Contact) {
	for _, m := range members {
		if m.Client == "" {
			m.Contact = old.Find(m.ID)
		}
		if m.Client != "" {
			all = append(all, m.Contact)
		}
	}
	return all
}

func (r *Rule) mustReplace(named string, s Survey) bool {
	condition := Gone
	if i := slices.IndexFunc(s.Members, func(m Member) bool { return m.ID == named }); i >= 0 {
		condition = s.Members[i].Condition
	}
	if r.suspect != named {
		r.ailing, r.silent = spell{}, spell{}
	}
	if r.suspect = ""; condition >= Ailing {
		r.suspect = named
	}
	r.ailing.extend(condition >= Ailing, s.Began)
	r.silent.extend(condition >= Silent, s.Began)
	return condition == Gone || r.silent.lasted(r.patience, s.Ended) || r.ailing.lasted(ailingFactor*r.patience, s.Ended)
}

// choose returns the best Fit member, if any. Only a node that guides
// sends its clients away when it is cut off, so the first choice waits for one.
// The leader saves its clients a hop.
func choose(members []Member, first bool) admin.Contact {
	fit := slices.DeleteFunc(slices.Clone(members), func(m Member) bool {
		return m.Condition != Fit || m.Client == "" || first && !m.Guides()
	})
	if len(fit) == 0 {
		return admin.Contact{}
	}
	return slices.MaxFunc(fit, func(a, b Member) int {
		return cmp.Or(prefer(a.Cluster != "", b.Cluster != ""), prefer(a.Sentinel != "", b.Sentinel != ""),
			prefer(a.Voter, b.Voter), prefer(a.Leader, b.Leader))
	}).Contact
}

func prefer(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}
