package cluster

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
)

const (
	maxMembers = 64
	noteReply  = 64 // room for +OK
)

// AddMember adds a non-voter. Unless it is a replica, it gets its vote once it has caught up.
func (n *Node) AddMember(p admin.Peer, replica bool) error {
	return n.askLeader(controlRequest{Op: opAdd, Peer: p, Replica: replica})
}

// RemoveMember removes a member, unless the rest would have no quorum.
func (n *Node) RemoveMember(id string) error {
	return n.askLeader(controlRequest{Op: opRemove, Peer: admin.Peer{ID: id}})
}

// lead carries out a request that only the leader can.
func (n *Node) lead(req controlRequest) error {
	r := n.route.Load().reign
	if r == nil || !r.ready.Load() || !r.acquire(r.changing, n.cfg.RequestTimeout) {
		return errNotLeader
	}
	defer func() { <-r.changing }()
	switch req.Op {
	case opAdd:
		return r.add(req)
	case opRemove:
		return r.remove(req)
	case opTransfer:
		return r.transfer(req)
	}
	return fmt.Errorf("the leader does not know the operation %q", req.Op)
}

func replicaNote(id string) string { return "replica/" + id }

func (n *Node) isReplica(id string) bool { return n.store.Note(replicaNote(id)) != "" }

func (n *Node) setReplica(id string, replica bool) error {
	if n.isReplica(id) == replica {
		return nil
	}
	op := batch.Op{Kind: batch.Note, Args: [][]byte{[]byte(replicaNote(id)), nil}}
	if replica {
		op.Args[1] = []byte("yes")
	}
	_, err := n.Write(batch.Request{MaxReply: noteReply, Ops: op.Append(nil)})
	return err
}

func (r *reign) add(req controlRequest) error {
	n, p := r.node, req.Peer
	servers := n.servers()
	if err := checkNewcomer(p, servers); err != nil {
		return err
	}
	old, member := findServer(servers, p.ID)
	switch {
	case !member:
	case string(old.Address) != p.Addr:
		return fmt.Errorf("%s is already a member, at %s; a member that restarts at a new address is updated by itself", p.ID, old.Address)
	case req.Repeat:
		return nil
	case old.Suffrage == raft.Voter:
		return fmt.Errorf("%s is already a voting member", p.ID)
	}
	if err := n.setReplica(p.ID, req.Replica); err != nil || member {
		return err
	}
	r.forget(raft.ServerID(p.ID))
	return r.reconfigure("added a member", p, func(f *raft.Raft) raft.IndexFuture {
		return f.AddNonvoter(raft.ServerID(p.ID), raft.ServerAddress(p.Addr), 0, n.cfg.RequestTimeout)
	})
}

func checkNewcomer(p admin.Peer, servers []raft.Server) error {
	if err := admin.CheckPeer(p); err != nil {
		return err
	}
	for _, s := range servers {
		if string(s.Address) == p.Addr && string(s.ID) != p.ID {
			return fmt.Errorf("%s is the address of member %s: remove that one first", p.Addr, s.ID)
		}
	}
	if _, member := findServer(servers, p.ID); !member && len(servers) >= maxMembers {
		return fmt.Errorf("a cluster has at most %d members", maxMembers)
	}
	return nil
}

func (r *reign) remove(req controlRequest) error {
	n, id := r.node, req.Peer.ID
	servers := n.servers()
	leaving, member := findServer(servers, id)
	if !member {
		if req.Repeat {
			return nil
		}
		return fmt.Errorf("%q is not a member", id)
	}
	if leaving.Suffrage == raft.Voter {
		rest := n.otherVoters(id)
		if len(rest) == 0 {
			return fmt.Errorf("%s is the only voter: removing it would end the cluster", id)
		}
		if fit := len(n.fitVoters(rest)); fit < quorum(len(rest)) {
			return fmt.Errorf("removing %s would lose the quorum: of the %d other voters %d must be working, and only %d is; remove or repair a failed member first",
				id, len(rest), quorum(len(rest)), fit)
		}
	}
	if id == n.cfg.ID {
		// The next leader removes this one, so there is no pause for an election.
		if err := r.handOver(n.otherVoters(id)); err != nil {
			return err
		}
		return errNotLeader
	}
	if err := n.setReplica(id, false); err != nil {
		return err
	}
	defer r.forget(leaving.ID)
	return r.reconfigure("removed a member", peerOf(leaving), func(f *raft.Raft) raft.IndexFuture {
		return f.RemoveServer(leaving.ID, 0, n.cfg.RequestTimeout)
	})
}

func (n *Node) otherVoters(except string) []raft.Server {
	var others []raft.Server
	for _, s := range n.servers() {
		if s.Suffrage == raft.Voter && string(s.ID) != except {
			others = append(others, s)
		}
	}
	return others
}

// fitVoters asks which of the servers could take part in an election now.
func (n *Node) fitVoters(servers []raft.Server) []raft.Server {
	var fit []raft.Server
	for i, r := range n.survey(peersOf(servers)) {
		if r.problem() == "" {
			fit = append(fit, servers[i])
		}
	}
	return fit
}

// reconfigure waits until a change is applied. The caller holds r.changing.
func (r *reign) reconfigure(what string, p admin.Peer, change func(*raft.Raft) raft.IndexFuture) error {
	n := r.node
	// An earlier change that timed out may still be in flight.
	if !slices.Equal(n.machine.committedMembers().Servers, n.servers()) || !n.leadsIn(r.term) {
		return errNotLeader
	}
	result := make(chan error, 1)
	go func() { result <- change(n.raft.Load()).Error() }()
	select {
	case err := <-result:
		if err == nil {
			n.log.Info(what, "id", p.ID, "addr", p.Addr)
			return nil
		}
		if statusOf(err) != statusRejected && !errors.Is(err, raft.ErrLeadershipLost) && !errors.Is(err, raft.ErrRaftShutdown) {
			return err
		}
	case <-r.done:
	case <-time.After(n.cfg.RequestTimeout):
	}
	return errNotLeader
}
