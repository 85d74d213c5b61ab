package cluster

import (
	"errors"
	"fmt"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/cluster/internal/consensus"
	"hashkeep/cluster/internal/leader"
	"hashkeep/internal/batch"
	"hashkeep/internal/notify"
)

// Write runs req through the log, exactly once if it returns no error. An
// error that wraps batch.ErrUnknown leaves the outcome open; after any other,
// req was not applied and never will be. The reply must not be changed. See
// batch.MarkScripts for a request that has scripts.
func (n *Node) Write(req batch.Request) (batch.Reply, error) {
	return n.WritePatiently(req, nil)
}

// WritePatiently is Write, but it does not leave the outcome open when its time
// is up. It asks giveUp, and unless that reports true, tries for as long again.
func (n *Node) WritePatiently(req batch.Request, giveUp func() bool) (batch.Reply, error) {
	n.requests.Add(1)
	reply, err := n.writeBatch(req, giveUp)
	if err != nil || !batch.EndsIn(reply.RESP, batch.Unfinished) {
		return reply, err
	}
	return batch.Complete(req, reply, func(rest batch.Request, begun bool) (batch.Reply, error) {
		for {
			reply, err := n.writeBatch(rest, giveUp)
			// To give up now would lose the replies of the steps that have run.
			if !begun || giveUp == nil || !errors.Is(err, batch.ErrNoQuorum) || notify.Closed(n.stopped) || giveUp() {
				return reply, err
			}
		}
	})
}

// writeBatch sends req as one batch, whose reply may be batch.Unfinished.
func (n *Node) writeBatch(req batch.Request, giveUp func() bool) (batch.Reply, error) {
	var more time.Duration
	if req.HasScripts() && n.store.Level() < leader.CostLevel { // an older leader does not say that it is busy
		more = n.cfg.ScriptTimeout
	}
	w := n.patience.NewWait(more)
	defer w.Release()
	return n.write(w, req, giveUp)
}

func (n *Node) write(w *attempt.Wait, req batch.Request, giveUp func() bool) (batch.Reply, error) {
	if len(req.Ops) > batch.MaxBytes {
		return batch.Reply{}, fmt.Errorf("the request takes more than the %d bytes that a log entry holds", batch.MaxBytes)
	}
	for {
		b := batch.Batch{Origin: n.run, After: max(n.store.Applied(), n.leaderIndex.Load()), Request: req}
		b.Seq, b.Floor = n.sequence.begin()
		o, maybeApplied := n.send(w, true, &b)
		if maybeApplied && giveUp != nil {
			o = n.pursue(&b, o, giveUp)
		}
		n.sequence.end(b.Seq)
		if o.Receipt != nil && req.Taker != nil {
			req.Taker.Owe(o.Receipt)
		} else if o.Receipt != nil {
			o.Receipt()
		}
		switch {
		case batch.EndsIn(o.RESP, batch.Lost):
			return batch.Reply{}, batch.ErrUnknown
		case o.Status == attempt.Done:
			return batch.Reply{RESP: o.RESP, Index: o.Index}, nil
		case maybeApplied:
			return batch.Reply{}, batch.ErrUnknown
		case o.Status != attempt.Refused:
			return batch.Reply{}, n.unavailable()
		}
		// Refused at first sight: After was too old, and the outcome brought a newer one.
	}
}

// pursue sends b, whose last outcome was o, until one is final. The ledger keeps
// its reply for as long as its sequence number is in use.
func (n *Node) pursue(b *batch.Batch, o attempt.Outcome, giveUp func() bool) attempt.Outcome {
	for o.Status != attempt.Done && o.Status != attempt.Refused && !notify.Closed(n.stopped) && !giveUp() {
		w := n.patience.NewWait(0)
		o, _ = n.send(w, true, b)
		w.Release()
	}
	return o
}

// send makes attempts until one is done or refused, or the wait ends. It also
// reports whether any attempt before that may have reached a log.
func (n *Node) send(w *attempt.Wait, write bool, b *batch.Batch) (o attempt.Outcome, maybeApplied bool) {
	for {
		r := n.router.current()
		o = attempt.Outcome{Status: attempt.Rejected}
		if r.writes != nil && b.Question != nil {
			o = r.tryAsking(w, write, b)
		} else if r.writes != nil {
			o = w.Try(r.queueFor(write, b), r.done, write, b)
		}
		if o.Status == attempt.Done || o.Status == attempt.Refused {
			n.learn(r, o)
			return o, maybeApplied
		}
		maybeApplied = maybeApplied || o.Status == attempt.Unknown
		if notify.Closed(n.stopped) || !w.Pause(r.writes, r.done) {
			return o, maybeApplied
		}
	}
}

// learn passes on to Raft what a remote leader has revealed of its progress.
func (n *Node) learn(r *route, o attempt.Outcome) {
	if r.leadership != nil {
		return
	}
	for known := n.leaderIndex.Load(); o.Index > known; known = n.leaderIndex.Load() {
		if n.leaderIndex.CompareAndSwap(known, o.Index) {
			n.transport.Committed(o.Term, o.Index)
		}
	}
}

// unavailable explains a request that was not applied.
func (n *Node) unavailable() error {
	if !n.machine.Loaded() {
		return batch.ErrLoading
	}
	if notify.Closed(n.stopped) {
		return fmt.Errorf("%w: %w", batch.ErrNoQuorum, consensus.ErrStopping)
	}
	if err := n.folder.Trouble(); err != nil {
		return fmt.Errorf("%w: %w", batch.ErrNoQuorum, err)
	}
	return batch.ErrNoQuorum
}

// noteRequest sets a note of the state machine, or deletes it if text is empty.
func noteRequest(name, text string) batch.Request {
	const room = 64 // for +OK
	op := batch.Op{Kind: batch.Note, Args: [][]byte{[]byte(name), []byte(text)}}
	return batch.Request{MaxReply: room, Ops: op.Append(nil)}
}

func (n *Node) setNote(name, text string) error {
	_, err := n.Write(noteRequest(name, text))
	return err
}
