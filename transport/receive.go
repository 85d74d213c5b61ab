package transport

import (
	"fmt"
	"net"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/codec"
)

const idleWait = 5 * time.Minute

// serve answers one connection's requests, one at a time.
func (t *Raft) serve(c *Conn) {
	d, r := newDelivery(t), receipts{conn: c, every: t.heartbeat / 3}
	if c.wantsReceipts {
		c.arriving = r.count
	}
	for {
		r.arrived = 0
		kind, payload, err := c.Receive(idleWait)
		if err != nil {
			return
		}
		var q request
		if q.decode(payload) != nil {
			return
		}
		a, err := t.receive(d, c, kind, &q)
		if err == nil {
			err = t.voter.SaveTerm() // whatever the answer, it speaks for a term
		}
		frame := a.append(c.Frame(kindAnswer))
		if err != nil {
			frame = append(c.Frame(kindError), err.Error()...)
		}
		if c.Send(frame) != nil || kind == kindSnapshot {
			return
		}
	}
}

func (t *Raft) receive(d *delivery, c *Conn, kind byte, q *request) (answer, error) {
	switch kind {
	case kindHeartbeat:
		return t.receiveHeartbeat(d, q)
	case kindAppend:
		return t.receiveEntries(d, q)
	case kindPreVote, kindVote:
		return t.receiveVote(d, kind, q)
	case kindTimeoutNow:
		return t.receiveTimeoutNow(d, q)
	case kindSnapshot:
		return t.receiveSnapshot(d, c, q)
	}
	return answer{}, codec.ErrMalformed
}

// noteLeader returns the promise that it has made, which alone the answer may carry.
func (t *Raft) noteLeader(q *request) time.Duration {
	if q.term < t.local.Term() {
		return 0
	}
	id := string(q.id)
	span := t.PromiseTo(id)
	t.promise(span)
	t.local.LeaderSeen(q.term, id, string(q.addr))
	return span
}

// receiveHeartbeat answers for Raft while its main loop is busy with a large
// entry or a snapshot, so that a slow follower neither deposes the leader nor
// lets its lease lapse. It changes nothing in Raft, and speaks only for the
// term that Raft is in.
func (t *Raft) receiveHeartbeat(d *delivery, q *request) (answer, error) {
	promise := t.noteLeader(q)
	a, err := d.deliver(raft.RPC{Command: &raft.AppendEntriesRequest{RPCHeader: q.header(), Term: q.term}}, t.shortPromise/10)
	if err == errBusy && q.term == t.local.Term() { //nolint:errorlint // deliver does not wrap it.
		return answer{term: q.term, ok: true, promise: promise}, nil
	}
	a.promise = promise
	return a, err
}

func (t *Raft) receiveEntries(d *delivery, q *request) (answer, error) {
	promise := t.noteLeader(q)
	if err := d.takeLogTurn(); err != nil {
		return answer{}, err
	}
	defer d.endLogTurn()
	last := q.index + uint64(len(q.entries))
	req := &raft.AppendEntriesRequest{
		RPCHeader: q.header(), Term: q.term, PrevLogEntry: q.index, PrevLogTerm: q.indexTerm, Entries: q.entries,
		// Raft would commit up to its own last entry, which may be a stale one.
		LeaderCommitIndex: min(q.commit, last),
	}
	// Raft rejects an append that starts inside its snapshot, and the leader
	// then sends snapshots without end (hashicorp/raft 697). What a snapshot
	// holds is committed and so matches any current leader's log unchecked.
	if covered := t.local.SnapshotIndex(); q.index <= covered {
		req.PrevLogEntry, req.PrevLogTerm = 0, 0
		req.Entries = q.entries[min(covered, last)-q.index:]
	}
	a, err := d.deliver(raft.RPC{Command: req}, appendWait)
	if err == nil && a.ok {
		t.commits.matched(q, last, req.LeaderCommitIndex)
	}
	a.promise = promise
	return a, err
}

// delivery hands RPCs to Raft's main loop for one goroutine.
type delivery struct {
	t         *Raft
	responses chan raft.RPCResponse
	timer     *time.Timer
}

func newDelivery(t *Raft) *delivery {
	return &delivery{t: t, responses: make(chan raft.RPCResponse, 1), timer: time.NewTimer(0)}
}

// offer sends v, or returns errBusy after wait.
func offer[T raft.RPC | struct{}](d *delivery, ch chan<- T, v T, wait time.Duration) error {
	select {
	case ch <- v:
		return nil
	default:
	}
	d.timer.Reset(wait)
	defer d.timer.Stop()
	select {
	case ch <- v:
		return nil
	case <-d.timer.C:
		return errBusy
	case <-d.t.closed:
		return net.ErrClosed
	}
}

func (d *delivery) takeLogTurn() error { return offer(d, d.t.logTurn, struct{}{}, d.t.network.silence) }

func (d *delivery) endLogTurn() { <-d.t.logTurn }

// deliver returns errBusy if the main loop does not take rpc within wait.
// Once taken, an RPC is awaited: only the disk or a shutdown can hold it up.
func (d *delivery) deliver(rpc raft.RPC, wait time.Duration) (answer, error) {
	rpc.RespChan = d.responses
	if err := offer(d, d.t.consumer, rpc, wait); err != nil {
		return answer{}, err
	}
	var response raft.RPCResponse
	select {
	case response = <-d.responses:
	case <-d.t.closed:
		d.responses = make(chan raft.RPCResponse, 1) // the late response must not answer another RPC
		return answer{}, net.ErrClosed
	}
	if response.Error != nil {
		return answer{}, response.Error
	}
	switch r := response.Response.(type) {
	case *raft.AppendEntriesResponse:
		return answer{term: r.Term, ok: r.Success, lastIndex: r.LastLog, noBackoff: r.NoRetryBackoff}, nil
	case *raft.RequestVoteResponse:
		return answer{term: r.Term, ok: r.Granted}, nil
	case *raft.RequestPreVoteResponse:
		return answer{term: r.Term, ok: r.Granted}, nil
	case *raft.InstallSnapshotResponse:
		return answer{term: r.Term, ok: r.Success}, nil
	case *raft.TimeoutNowResponse:
		return answer{ok: true}, nil
	}
	return answer{}, fmt.Errorf("unexpected response %T from Raft", response.Response)
}
