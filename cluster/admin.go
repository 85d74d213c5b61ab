package cluster

import (
	"errors"
	"fmt"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
	"hashkeep/internal/clock"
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
	if req.Op == control.OpJoin && n.raft.Load() != nil {
		return n.askLeader(control.Request{Op: control.OpAdd, Peer: req.Peer, Replica: req.Replica, Repeat: true})
	}
	return n.router.current().leadership.change(req)
}

// change carries out a request that only the leader can. l may be nil.
func (l *leadership) change(req control.Request) error {
	if l == nil || !l.lease.Ready() {
		return control.ErrNotLeader
	}
	if req.Op == control.OpKillScript {
		return l.killScript()
	}
	if req.Op == control.OpReviewNamed {
		return l.namer.reviewNamed(true)
	}
	return l.changes.Do(req)
}

// askLeader has req carried out by whichever node leads.
func (n *Node) askLeader(req control.Request) error {
	deadline, asked := time.Now().Add(control.ChangeWait), false
	giveUp := time.Now().Add(n.cfg.RequestTimeout) // if no leader is there to ask
	for {
		if r := n.router.current(); n.leader() != "" {
			if err := r.ask(n.control, req, time.Until(deadline)); !control.Transient(err) {
				return err
			}
			asked, req.Repeat, giveUp = true, true, deadline
		}
		if time.Now().After(giveUp) || !clock.Sleep(adminPause, n.stopped) {
			if asked {
				return fmt.Errorf("%w; see the cluster's status", batch.ErrUnknown)
			}
			return n.unavailable()
		}
	}
}

func (r *route) ask(port *control.Port, req control.Request, wait time.Duration) error {
	if r.leadership != nil {
		return r.leadership.change(req)
	}
	resp, err := port.Ask(r.leader, req, wait)
	switch {
	case err != nil || resp.Again:
		return control.ErrNotLeader
	case resp.Refusal != "":
		return errors.New(resp.Refusal)
	}
	return nil
}
