package cluster

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/membership"
	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/notify"
)

// Resign hands leadership to another voter, if this node leads and there is one.
func (n *Node) Resign() {
	l, others := n.router.current().leadership, n.members().Voters(n.cfg.ID)
	if l == nil || len(others) == 0 {
		return
	}
	if err := l.HandOver(others); err != nil {
		n.log.Info("stopping without a successor", "reason", err)
	}
}

// HandOver holds back writes until one of the candidates has the whole log,
// has it call an election, and returns once it leads.
func (l *leadership) HandOver(candidates roster.Roster) error {
	n := l.node
	if len(candidates) == 0 {
		return errors.New("there is no other voter to lead")
	}
	// Asking one that is down would only take time.
	candidates = membership.Fit(n.control, slices.DeleteFunc(candidates, func(s raft.Server) bool { return l.followers.Of(s.ID).Down }))
	if len(candidates) == 0 {
		return errors.New("no voter that could take over is reachable and caught up")
	}
	// An entry takes up to two small writes, and an election four.
	write := n.folder.WriteTime()
	if !l.proposing.Take(n.cfg.silence()+2*write, l.done) {
		return control.ErrNotLeader
	}
	defer l.proposing.End()

	var successor raft.Server
	match := func(s raft.Server) uint64 { return l.followers.Of(s.ID).Match }
	if !l.changed.Await(n.cfg.HeartbeatTimeout+2*write, l.done, func() bool {
		successor = slices.MaxFunc(candidates, func(a, b raft.Server) int { return cmp.Compare(match(a), match(b)) })
		return match(successor) >= n.raft.Load().LastIndex()
	}) {
		if notify.Closed(l.done) {
			return control.ErrNotLeader
		}
		return fmt.Errorf("%s is too far behind to lead", successor.ID)
	}
	l.lease.Renounce()
	if err := n.transport.HandOver(l.term, successor); err != nil {
		return fmt.Errorf("%s did not take over: %w", successor.ID, err)
	}
	n.changed.Await(n.cfg.silence()+4*write, n.stopped, func() bool { return n.router.current().term > l.term })
	if next := n.router.current(); next.term == l.term || next.leader.ID != string(successor.ID) {
		return fmt.Errorf("%s did not win the election", successor.ID)
	}
	return nil
}
