package cluster

import (
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
	"hashkeep/internal/clock"
	"hashkeep/transport"
)

// The control channel carries one JSON request and its response a connection.
const (
	frameControl byte = 1

	opDescribe = "describe"
	opJoin     = "join" // opAdd, asked by the new node itself, of any member
	opAdd      = "add"
	opRemove   = "remove"
	opTransfer = "transfer"

	adminTimeout = 10 * time.Second
	adminPause   = 50 * time.Millisecond
)

// errNotLeader makes the asking node try again, at whichever node leads by then.
var errNotLeader = errors.New("not the leader")

type controlRequest struct {
	Op      string     `json:"op"`
	Peer    admin.Peer `json:"peer"`
	Replica bool       `json:"replica,omitempty"`
	// Repeat is set if the change may have been made already.
	Repeat bool `json:"repeat,omitempty"`
}

type controlResponse struct {
	Self    *description `json:"self,omitempty"`
	Refusal string       `json:"refusal,omitempty"`
	Again   bool         `json:"again,omitempty"` // errNotLeader
}

// description is what a node tells its peers of itself.
type description struct {
	admin.Node
	Origin     uint64        `json:"origin"`
	SeenLeader bool          `json:"seen_leader"`
	NonVoter   bool          `json:"non_voter"`
	Founders   []string      `json:"founders"`
	Servers    []raft.Server `json:"servers"` // perhaps uncommitted
	Committed  members       `json:"committed"`
}

func (n *Node) describe() *description {
	d := &description{
		Node: n.Status(), Origin: n.origin, NonVoter: n.cfg.NonVoter, Founders: n.founders(),
		Servers: n.servers(), Committed: n.machine.committedMembers(),
	}
	if d.ClusterID != "" && n.raft.Load() == nil {
		d.Loading = true // it cannot tell its term or members yet
	}
	if !d.Loading {
		// The first entry is the founders' own; any other came from a leader.
		d.SeenLeader = d.CatchingUp || n.folder.Log.Last() > 1 || d.SnapshotIndex > 0
	}
	return d
}

func (n *Node) serveControl(conn *transport.Conn) {
	_, payload, err := conn.Receive(n.linkSilence())
	var req controlRequest
	if err != nil || json.Unmarshal(payload, &req) != nil {
		return
	}
	var resp controlResponse
	switch {
	case req.Op == opDescribe:
		resp.Self = n.describe()
	case conn.Cluster == "" || n.raft.Load() == nil:
		err = errNotLeader
	case req.Op == opJoin:
		err = n.askLeader(controlRequest{Op: opAdd, Peer: req.Peer, Replica: req.Replica, Repeat: true})
	default:
		err = n.lead(req)
	}
	if errors.Is(err, errNotLeader) || transient(err) {
		resp.Again = true
	} else if err != nil {
		resp.Refusal = err.Error()
	}
	if body, err := json.Marshal(resp); err == nil {
		_ = conn.Send(append(conn.Frame(frameControl), body...)) // the asker tries again
	}
}

// ask returns an error only if there was no response.
func (n *Node) ask(to admin.Peer, req controlRequest, wait time.Duration) (resp controlResponse, err error) {
	body, err := json.Marshal(req)
	if err != nil {
		return resp, err
	}
	conn, err := n.network.Dial(to.ID, to.Addr, transport.Control)
	if err != nil {
		return resp, err
	}
	defer conn.Close()
	if err := conn.Send(append(conn.Frame(frameControl), body...)); err != nil {
		return resp, err
	}
	_, payload, err := conn.Receive(wait)
	if err != nil {
		return resp, err
	}
	return resp, json.Unmarshal(payload, &resp)
}

// report is a peer's description, or why there is none.
type report struct {
	*description
	peer admin.Peer
	err  error
}

func (n *Node) askDescription(p admin.Peer) report {
	if p.ID == n.cfg.ID {
		return report{description: n.describe(), peer: p}
	}
	resp, err := n.ask(p, controlRequest{Op: opDescribe}, n.linkSilence())
	if err == nil && resp.Self == nil {
		err = errors.New("it did not describe itself")
	}
	if err != nil {
		return report{peer: p, err: err}
	}
	return report{description: resp.Self, peer: p}
}

// survey asks all peers at once, and keeps their order.
func (n *Node) survey(peers []admin.Peer) []report {
	reports := make([]report, len(peers))
	var wg sync.WaitGroup
	for i, p := range peers {
		wg.Go(func() { reports[i] = n.askDescription(p) })
	}
	wg.Wait()
	return reports
}

// askLeader has req carried out by whichever node leads.
func (n *Node) askLeader(req controlRequest) error {
	deadline, asked := time.Now().Add(adminTimeout), false
	giveUp := time.Now().Add(n.cfg.RequestTimeout) // if no leader is there to ask
	for {
		if r := n.route.Load(); n.leader() != "" {
			err := n.askOnce(r, req, time.Until(deadline))
			if !errors.Is(err, errNotLeader) && !transient(err) {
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

func (n *Node) askOnce(r *route, req controlRequest, wait time.Duration) error {
	if r.reign != nil {
		return n.lead(req)
	}
	resp, err := n.ask(r.leader, req, wait)
	switch {
	case err != nil || resp.Again:
		return errNotLeader
	case resp.Refusal != "":
		return errors.New(resp.Refusal)
	}
	return nil
}

// transient reports a failure that a later try may not meet.
func transient(err error) bool {
	return errors.Is(err, batch.ErrNoQuorum) || errors.Is(err, batch.ErrUnknown) || errors.Is(err, batch.ErrLoading)
}
