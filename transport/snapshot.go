package transport

import (
	"errors"
	"io"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/clock"
	"hashkeep/internal/codec"
)

// installWait covers a follower's loading of a snapshot that it has received.
const installWait = 30 * time.Minute

// InstallSnapshot implements raft.Transport. Raft asks again after a failure.
func (t *Raft) InstallSnapshot(id raft.ServerID, addr raft.ServerAddress, req *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, data io.Reader) error {
	if err := t.awaitStart(); err != nil {
		return err
	}
	to := peer{id, addr}
	c, err := t.connect(to)
	for err != nil { // as in AppendEntries, waiting here avoids Raft's long back-off
		if !t.local.Leads(req.Term, id) || !clock.Sleep(retryPause, t.closed) {
			return err
		}
		c, err = t.connect(to)
	}
	defer t.pool.release(c, false)
	c.silence = appendWait // the follower's disk sets the pace

	q := newRequest(req.RPCHeader, req.Term, req.LastLogIndex, req.LastLogTerm)
	q.configuration, q.configurationIndex, q.size = req.Configuration, req.ConfigurationIndex, uint64(req.Size)
	sent := clock.Now()
	a, err := sendSnapshot(c, &q, data)
	if err != nil {
		return err
	}
	a.promise = max(a.promise, 1) // it answered, whatever it promised
	t.report(to, &q, a, sent, q.index)
	resp.Term, resp.Success = a.term, a.ok
	return nil
}

func sendSnapshot(c *Conn, q *request, data io.Reader) (answer, error) {
	if err := c.send(q.encode(c.Frame(kindSnapshot))); err != nil {
		return answer{}, err
	}
	kind, payload, err := c.Receive(appendWait)
	if err != nil {
		return answer{}, err
	}
	if kind != kindProceed {
		return decodeAnswer(kind, payload)
	}
	chunk := make([]byte, burst)
	for {
		n, readErr := data.Read(chunk)
		if readErr != nil && !errors.Is(readErr, io.EOF) {
			return answer{}, readErr
		}
		if n > 0 {
			if err := c.Send(append(c.Frame(kindChunk), chunk[:n]...)); err != nil {
				return answer{}, err
			}
		}
		if readErr != nil {
			break
		}
	}
	if err := c.Send(c.Frame(kindChunk)); err != nil {
		return answer{}, err
	}
	return receiveAnswer(c, installWait)
}

func (t *Raft) receiveSnapshot(d *delivery, c *Conn, q *request) (answer, error) {
	if len(q.configuration) == 0 {
		return answer{}, codec.ErrMalformed
	}
	t.noteLeader(q)
	if err := d.takeLogTurn(); err != nil {
		return answer{}, err
	}
	defer d.endLogTurn()
	switch term := t.local.Term(); {
	case q.term < term:
		return answer{term: term}, nil
	case q.term > term:
		return answer{}, errBusy // a heartbeat brings the term first
	case t.local.Holds(q.index, q.indexTerm):
		// Raft would install it all the same, and roll the state back.
		return answer{term: term, ok: true}, nil
	}
	if err := c.Send(c.Frame(kindProceed)); err != nil {
		return answer{}, err
	}
	return d.deliver(raft.RPC{
		// A leader that falls silent must not hold the main loop, and with it the next election, for long.
		Reader: &chunkReader{conn: c, wait: 3 * t.network.silence},
		Command: &raft.InstallSnapshotRequest{
			RPCHeader: q.header(), SnapshotVersion: raft.SnapshotVersionMax, Term: q.term,
			LastLogIndex: q.index, LastLogTerm: q.indexTerm, Size: int64(q.size),
			Configuration: q.configuration, ConfigurationIndex: q.configurationIndex,
		},
	}, appendWait)
}

// chunkReader gives io.EOF only after the sender has confirmed the end.
type chunkReader struct {
	conn *Conn
	wait time.Duration
	rest []byte
	err  error
}

func (r *chunkReader) Read(p []byte) (int, error) {
	if len(r.rest) == 0 && r.err == nil {
		kind, payload, err := r.conn.Receive(r.wait)
		switch {
		case errors.Is(err, io.EOF):
			r.err = io.ErrUnexpectedEOF
		case err != nil:
			r.err = err
		case kind != kindChunk:
			r.err = codec.ErrMalformed
		case len(payload) == 0:
			r.err = io.EOF
		default:
			r.rest = payload
		}
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, r.err
}
