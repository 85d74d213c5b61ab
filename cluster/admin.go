package cluster

import (
	"errors"
	"fmt"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/leader"
	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
	"hashkeep/internal/monotonic"
)

const adminPause = 50 * time.Millisecond

// AddMember adds a non-voter. Unless it is a replica, it gets its vote once it has caught up.
func (n *Node) AddMember(p admin.Peer, replica bool) error {
	return n.askLeader(control.Request{Op: control.OpAdd, Peer: p, Replica: replica})
}

// RemoveMember removes a member, unless the rest would have no quorum.
func (n *Node) RemoveMember(id string) error {
	return n.askLeader(control.Request{Op: control.OpRemove, Peer: admin.Peer{ID: id}})
}

// TransferLeader makes the voter id the leader, or any other voter if id is empty.
func (n *Node) TransferLeader(id string) error {
	return n.askLeader(control.Request{Op: control.OpTransfer, Peer: admin.Peer{ID: id}})
}

// serveChange carries out a peer's request.
func (n *Node) serveChange(req control.Request) error {
	if req.Op == control.OpJoin && n.raft.Started() {
		return n.askLeader(control.Request{Op: control.OpAdd, Peer: req.Peer, Replica: req.Replica, Repeat: true})
	}
	return n.change(n.router.current(), req)
}

// change carries out a request if this node leads.
func (n *Node) change(r *route, req control.Request) error {
	switch {
	case r.leadership == nil || !r.leadership.Lease.Ready():
		return control.ErrNotLeader
	case req.Op == control.OpReviewNamed:
		return r.namer.reviewNamed(true)
	case req.Op == control.OpTransfer:
		return n.transfer(r.leadership, req)
	}
	return r.leadership.Do(req)
}

// askLeader has req carried out by whichever node leads.
func (n *Node) askLeader(req control.Request) error {
	deadline, asked := time.Now().Add(control.ChangeWait), false
	giveUp := time.Now().Add(n.cfg.RequestTimeout) // if no leader is there to ask
	for {
		if r := n.router.current(); n.leader() != "" {
			if err := n.ask(r, req, time.Until(deadline)); !control.Transient(err) {
				return err
			}
			asked, req.Repeat, giveUp = true, true, deadline
		}
		if time.Now().After(giveUp) || !monotonic.Sleep(adminPause, n.stopped) {
			if asked {
				return fmt.Errorf("%w; see the cluster's status", batch.ErrUnknown)
			}
			return n.unavailable()
		}
	}
}

func (n *Node) ask(r *route, req control.Request, wait time.Duration) error {
	if r.leadership != nil {
		return n.change(r, req)
	}
	resp, err := n.control.Ask(r.leader, req, wait)
	switch {
	case err != nil || resp.Again:
		return control.ErrNotLeader
	case resp.Refusal != "":
		return errors.New(resp.Refusal)
	}
	return nil
}

// Resign hands leadership to another voter, if this node leads and there is one.
func (n *Node) Resign() {
	l, others := n.router.current().leadership, n.raft.Members().Voters(n.cfg.ID)
	if l == nil || len(others) == 0 {
		return
	}
	if err := l.HandOver(others); err != nil {
		n.log.Info("stopping without a successor", "reason", err)
	}
}

// KillScript stops the script that the leader is running, and drops its writes.
// It reports whether there was one. It does not wait for the log.
func (n *Node) KillScript() (bool, error) {
	err := n.askLeader(control.Request{Op: control.OpKillScript})
	if err != nil && err.Error() == leader.ErrNoScriptRuns.Error() { // only its text comes back from a peer
		return false, nil
	}
	return err == nil, err
}
