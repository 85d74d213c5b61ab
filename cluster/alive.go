package cluster

import (
	"slices"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/roster"
)

// Alive reports whether a member answers between the call and its return. If it
// does not answer this node, the leader is asked to try: only the link between
// two followers may be down.
func (n *Node) Alive(id string) bool {
	member, ok := n.raft.Members().Find(id)
	if !ok {
		return false
	}
	answers := func() bool { return n.control.Describe(roster.Peer(member)).Err == nil }
	if slices.Contains(n.survey.Load().unreached, id) { // it would probably keep this node waiting
		return n.leaderReaches(id) || answers()
	}
	return answers() || n.leaderReaches(id)
}

// leaderReaches has another node that leads take a new survey, and looks for id in it.
func (n *Node) leaderReaches(id string) bool {
	r := n.router.current()
	if r.leadership != nil || r.leader.ID == "" || r.leader.ID == id ||
		n.ask(r, control.Request{Op: control.OpReviewNamed}, n.cfg.RequestTimeout) != nil {
		return false
	}
	leader := n.control.Describe(r.leader)
	return leader.Err == nil && leader.Servers.Has(id) && !slices.Contains(leader.Unreached, id)
}
