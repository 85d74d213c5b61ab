package membership

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/admin"
	"hashkeep/internal/incarnation"
	"hashkeep/internal/notify"
)

const maxMembers = 64

// Raft changes a configuration; see consensus.Group.
type Raft interface {
	List(p admin.Peer, wait time.Duration) error
	Promote(p admin.Peer, wait time.Duration) error
	Remove(p admin.Peer, wait time.Duration) error
}

// Leader is what Changes needs of the node that leads.
type Leader interface {
	// Members returns the configuration that Raft acts on.
	Members() roster.Roster
	// Settled reports whether that configuration is applied, and the node still leads.
	Settled() bool
	// IsReplica reports whether a member is never to get a vote.
	IsReplica(id string) bool
	SetReplica(id string, replica bool) error
	// CaughtUp reports whether a member answers and has nearly the whole log.
	CaughtUp(id roster.ID) bool
	// Address returns where a member is known to be now, or "".
	Address(id string) string
	// Forget drops what is known of a member.
	Forget(id roster.ID)
	// HandOver makes one of the candidates the leader.
	HandOver(candidates roster.Roster) error
}

// Surveyor asks nodes for their descriptions; see control.Port.
type Surveyor interface {
	Survey([]admin.Peer) []control.Report
}

// Changes makes one leader's changes. Its methods are safe for concurrent use.
type Changes struct {
	ID     string
	Raft   Raft
	Leader Leader
	Peers  Surveyor
	Book   *incarnation.Book
	Wait   time.Duration   // for the turn, and for a change to be applied
	Done   <-chan struct{} // closed when the leadership ends
	Log    *slog.Logger
	// Turn is held for a change, from its checks to its commit.
	Turn notify.Turn
}

// Do carries out an operator's request.
func (c *Changes) Do(req control.Request) error {
	if !c.Turn.Take(c.Wait, c.Done) {
		return control.ErrNotLeader
	}
	defer c.Turn.End()
	switch req.Op {
	case control.OpAdd:
		return c.add(req)
	case control.OpRemove:
		return c.remove(req)
	case control.OpTransfer:
		return c.transfer(req.Peer.ID)
	}
	return fmt.Errorf("the leader does not know the operation %q", req.Op)
}

func (c *Changes) add(req control.Request) error {
	p, members := req.Peer, c.Leader.Members()
	if err := checkNewcomer(p, members); err != nil {
		return err
	}
	old, member := members.Find(p.ID)
	switch {
	case !member:
	case string(old.Address) != p.Addr:
		return fmt.Errorf("%s is already a member, at %s; a member that restarts at a new address is updated by itself", p.ID, old.Address)
	case req.Repeat:
		return nil
	case roster.Votes(old):
		return fmt.Errorf("%s is already a voting member", p.ID)
	}
	if err := c.Leader.SetReplica(p.ID, req.Replica); err != nil || member {
		return err
	}
	c.Leader.Forget(roster.ID(p.ID))
	return c.reconfigure("added a member", p, c.Raft.List)
}

func checkNewcomer(p admin.Peer, members roster.Roster) error {
	if err := admin.CheckPeer(p); err != nil {
		return err
	}
	for _, s := range members {
		if string(s.Address) == p.Addr && string(s.ID) != p.ID {
			return fmt.Errorf("%s is the address of member %s: remove that one first", p.Addr, s.ID)
		}
	}
	if !members.Has(p.ID) && len(members) >= maxMembers {
		return fmt.Errorf("a cluster has at most %d members", maxMembers)
	}
	return nil
}

func (c *Changes) remove(req control.Request) error {
	id, members := req.Peer.ID, c.Leader.Members()
	leaving, member := members.Find(id)
	if !member {
		if req.Repeat {
			return nil
		}
		return fmt.Errorf("%q is not a member", id)
	}
	rest := members.Voters(id)
	if roster.Votes(leaving) {
		if len(rest) == 0 {
			return fmt.Errorf("%s is the only voter: removing it would end the cluster", id)
		}
		if fit := len(Fit(c.Peers, rest)); fit < rest.Quorum() {
			return fmt.Errorf("removing %s would lose the quorum: of the %d other voters %d must be working, and only %d is; remove or repair a failed member first",
				id, len(rest), rest.Quorum(), fit)
		}
	}
	if id == c.ID {
		// The next leader removes this one, so there is no pause for an election.
		if err := c.Leader.HandOver(rest); err != nil {
			return err
		}
		return control.ErrNotLeader
	}
	if err := c.Leader.SetReplica(id, false); err != nil {
		return err
	}
	defer c.Leader.Forget(leaving.ID)
	return c.reconfigure("removed a member", roster.Peer(leaving), c.Raft.Remove)
}

func (c *Changes) transfer(id string) error {
	if id == c.ID {
		return nil
	}
	candidates := c.Leader.Members().Voters(c.ID)
	if id != "" {
		s, ok := candidates.Find(id)
		if !ok {
			return fmt.Errorf("%q is not a voting member", id)
		}
		candidates = roster.Roster{s}
	}
	return c.Leader.HandOver(candidates)
}

// Fit asks which of the members could take part in an election now.
func Fit(peers Surveyor, members roster.Roster) roster.Roster {
	var fit roster.Roster
	for i, r := range peers.Survey(members.Peers()) {
		if r.Problem() == "" {
			fit = append(fit, members[i])
		}
	}
	return fit
}

// Tend records new addresses and gives votes to those that have caught up,
// unless another change is under way.
func (c *Changes) Tend() error {
	if !c.Turn.Take(0, c.Done) {
		return nil
	}
	defer c.Turn.End()
	var errs []error
	for _, s := range c.Leader.Members() {
		var err error
		p := roster.Peer(s)
		if now, moved := c.whereNow(p); moved {
			err = c.relist(now)
		} else if !roster.Votes(s) && c.deservesVote(s) {
			err = c.reconfigure("a member has caught up and votes", p, c.Raft.Promote)
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", p.ID, err))
		}
	}
	return errors.Join(errs...)
}

// whereNow reports whether a member has moved from where it is listed. The
// leader has reached any other member at its new address, and tries its own here.
func (c *Changes) whereNow(listed admin.Peer) (now admin.Peer, moved bool) {
	now = admin.Peer{ID: listed.ID, Addr: c.Leader.Address(listed.ID)}
	if moved = now != listed && admin.CheckPeer(now) == nil; !moved || now.ID != c.ID {
		return now, moved
	}
	// Behind NAT a node may reach itself at neither, and must then believe its flags.
	r := c.Peers.Survey([]admin.Peer{{ID: c.ID}, {Addr: now.Addr}, {Addr: listed.Addr}})
	isSelf := func(other control.Report) bool { return other.Description != nil && other.Run == r[0].Run }
	return now, isSelf(r[1]) || !isSelf(r[2])
}

// relist changes a member's address, and leaves its vote. Raft lists no address
// twice, so of two members that have swapped theirs, one first stands aside.
func (c *Changes) relist(p admin.Peer) error {
	for _, s := range c.Leader.Members() {
		if other := roster.Peer(s); other.Addr == p.Addr {
			if _, moved := c.whereNow(other); !moved {
				return fmt.Errorf("%s is the address of member %s", p.Addr, other.ID)
			}
			other.Addr = other.ID + ".invalid:1"
			if err := c.reconfigure("a member has left its address", other, c.Raft.List); err != nil {
				return err
			}
		}
	}
	return c.reconfigure("a member has a new address", p, c.Raft.List)
}

func (c *Changes) deservesVote(s roster.Member) bool {
	if !c.Leader.CaughtUp(s.ID) || c.Leader.IsReplica(string(s.ID)) {
		return false
	}
	r := c.Peers.Survey([]admin.Peer{roster.Peer(s)})[0]
	// A voter that knew nothing of a replacement could help the replaced folder to a quorum.
	return r.Problem() == "" && !r.NonVoter && r.Incarnations.Covers(c.Book.Known())
}

// reconfigure waits until a change is applied. The caller holds the turn.
func (c *Changes) reconfigure(what string, p admin.Peer, do func(admin.Peer, time.Duration) error) error {
	// An earlier change that timed out may still be in flight.
	if !c.Leader.Settled() {
		return control.ErrNotLeader
	}
	result := make(chan error, 1)
	go func() { result <- do(p, c.Wait) }()
	select {
	case err := <-result:
		if err == nil {
			c.Log.Info(what, "id", p.ID, "addr", p.Addr)
		}
		return err
	case <-c.Done:
	case <-time.After(c.Wait):
	}
	return control.ErrNotLeader
}
