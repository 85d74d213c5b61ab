package leader

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/membership"
	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/notify"
)

// HandOver holds back writes until one of the candidates has the whole log,
// has it call an election, and returns once it leads.
func (l *Leader) HandOver(candidates roster.Roster) error {
	if len(candidates) == 0 {
		return errors.New("there is no other voter to lead")
	}
	// Asking one that is down would only take time.
	candidates = membership.Fit(l.Peers, slices.DeleteFunc(candidates, func(s roster.Member) bool { return l.Followers.Of(s.ID).Down }))
	if len(candidates) == 0 {
		return errors.New("no voter that could take over is reachable and caught up")
	}
	// An entry takes up to two small writes, and an election four.
	write := l.Folder.WriteTime()
	if !l.Proposing.Take(l.Peers.Silence+2*write, l.Done) {
		return control.ErrNotLeader
	}
	defer l.Proposing.End()

	var successor roster.Member
	match := func(s roster.Member) uint64 { return l.Followers.Of(s.ID).Match }
	if !l.changed.Await(l.Heartbeat+2*write, l.Done, func() bool {
		successor = slices.MaxFunc(candidates, func(a, b roster.Member) int { return cmp.Compare(match(a), match(b)) })
		return match(successor) >= l.Raft.LastIndex()
	}) {
		if notify.Closed(l.Done) {
			return control.ErrNotLeader
		}
		return fmt.Errorf("%s is too far behind to lead", successor.ID)
	}
	l.Lease.Renounce()
	if err := l.Transport.HandOver(l.Term, successor); err != nil {
		return fmt.Errorf("%s did not take over: %w", successor.ID, err)
	}
	if l.Successor(l.Term, l.Peers.Silence+4*write) != string(successor.ID) {
		return fmt.Errorf("%s did not win the election", successor.ID)
	}
	return nil
}
