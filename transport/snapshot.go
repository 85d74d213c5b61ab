package transport

import (
	"errors"
	"io"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/codec"
	"hashkeep/internal/monotonic"
)

const (
	// installWait covers a follower's loading of a snapshot that it has received.
	installWait = 30 * time.Minute
	// resendPause spares a follower whose disk is full, and its link.
	resendPause = 500 * time.Millisecond
)

// rewinder is a snapshot that can be read again from its start.
type rewinder interface{ Rewind() error }

// InstallSnapshot implements raft.Transport. Raft asks again after a failure.
func (t *Raft) InstallSnapshot(id raft.ServerID, addr raft.ServerAddress, req *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, data io.Reader) error {
	if err := t.awaitStart(); err != nil {
		return err
	}
	to := peer{id, addr}
	q := newRequest(req.RPCHeader, req.Term, req.LastLogIndex, req.LastLogTerm)
	q.configuration, q.configurationIndex, q.size = req.Configuration, req.ConfigurationIndex, uint64(req.Size)
	again, rewinds := data.(rewinder) // Raft opens the snapshot, and passes it on as a plain reader
	for {
		sent := monotonic.Now()
		a, begun, err := t.offerSnapshot(to, &q, data)
		if err == nil {
			a.promise = max(a.promise, 1) // it answered, whatever it promised
			t.report(to, &q, a, sent, q.index)
			resp.Term, resp.Success = a.term, a.ok
			return nil
		}
		// As in AppendEntries, trying again here avoids Raft's long back-off.
		if !t.mayRetry(to, q.term, err) {
			return err
		}
		if begun && (!rewinds || again.Rewind() != nil || !monotonic.Sleep(resendPause, t.closed)) {
			return err
		}
	}
}

// offerSnapshot also reports whether it has read any of data.
func (t *Raft) offerSnapshot(to peer, q *request, data io.Reader) (a answer, begun bool, err error) {
	c, err := t.connect(to)
	if err != nil {
		return a, false, err
	}
	defer t.pool.release(c, false)
	if err := c.send(q.encode(c.Frame(kindSnapshot))); err != nil {
		return a, false, err
	}
	await := func() (answer, error) { return t.awaitAnswer(c, to, q.term, installWait) }
	if a, err = t.awaitAnswer(c, to, q.term, appendWait); !errors.Is(err, errProceed) {
		return a, false, err
	}
	a, err = whileSending(c, func() error { return sendChunks(c, data) }, await)
	return a, true, err
}

func sendChunks(c *Conn, data io.Reader) error {
	chunk := make([]byte, burst)
	for {
		n, readErr := data.Read(chunk)
		if readErr != nil && !errors.Is(readErr, io.EOF) {
			return readErr
		}
		if n > 0 {
			if err := c.Send(append(c.Frame(kindChunk), chunk[:n]...)); err != nil {
				return err
			}
		}
		if readErr != nil {
			return c.Send(c.Frame(kindChunk))
		}
	}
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
	// No snapshot on disk may be of a later term than the one stored.
	if err := t.voter.SaveTerm(); err != nil {
		return answer{}, err
	}
	if err := c.Send(c.Frame(kindProceed)); err != nil {
		return answer{}, err
	}
	t.arriving.Store(int64(q.size))
	defer t.arriving.Store(0)
	return d.deliver(raft.RPC{
		// A leader that falls silent must not hold the main loop, and with it the next election, for long.
		Reader: &chunkReader{conn: c, frame: make([]byte, 1+burst)},
		Command: &raft.InstallSnapshotRequest{
			RPCHeader: q.header(), SnapshotVersion: raft.SnapshotVersionMax, Term: q.term,
			LastLogIndex: q.index, LastLogTerm: q.indexTerm, Size: int64(q.size),
			Configuration: q.configuration, ConfigurationIndex: q.configurationIndex,
		},
	}, appendWait)
}

// Arriving returns the size of the snapshot that a leader is sending to this node, or 0.
func (t *Raft) Arriving() int64 { return t.arriving.Load() }

// chunkReader gives io.EOF only after the sender has confirmed the end.
type chunkReader struct {
	conn *Conn
	// frame takes each chunk in turn, behind its kind. Garbage of the snapshot's
	// size would start collections in the middle of the load.
	frame []byte
	rest  []byte
	err   error
}

func (r *chunkReader) Read(p []byte) (int, error) {
	if len(r.rest) == 0 && r.err == nil {
		kind, payload, err := r.conn.receiveInto(r.frame, r.conn.stall)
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
