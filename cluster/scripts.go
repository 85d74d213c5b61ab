package cluster

import (
	"cmp"
	"errors"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/cluster/internal/control"
	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/clock"
	"hashkeep/internal/notify"
)

// Only the leader runs scripts, and what fits no entry's allowance. Such batches
// wait in a queue of their own, and the proposer rehearses some of them between
// two entries, when the state stands still. The next entry carries what came of
// them, and then all other writes that have arrived meanwhile.

const (
	// costLevel is the first at which an entry has an allowance, and a rehearsal can be staged.
	costLevel = 3
	// keptOpsBytes bounds the copy of a batch that an idle proposer keeps.
	keptOpsBytes = 64 << 10
	// busyAfter is how long a rehearsal takes before writes are told to wait for it.
	busyAfter = 20 * time.Millisecond
	// maxQueueing bounds a write's wait behind one rehearsal after another.
	maxQueueing = time.Minute
)

var errNoScriptRuns = errors.New("no script is running")

// KillScript stops the script that the leader is running, and drops its writes.
// It reports whether there was one. It does not wait for the log.
func (n *Node) KillScript() (bool, error) {
	err := n.askLeader(control.Request{Op: control.OpKillScript})
	if err != nil && err.Error() == errNoScriptRuns.Error() { // only its text comes back from a peer
		return false, nil
	}
	return err == nil, err
}

func (l *leadership) killScript() error {
	if !l.rehearser.Kill() {
		return errNoScriptRuns
	}
	return nil
}

// scriptsDue reports whether the next entry should have a rehearsal. One that
// changes the level or the clock goes first, and so does a leader's first.
func (p *proposer) scriptsDue() bool {
	if p.scripts.Len() == 0 || !p.lease.Ready() || p.crowdedOut {
		return false
	}
	_, due := p.head(clock.Now())
	return !due
}

// rehearse runs waiting batches until the entry is full, and puts their
// attempts in p.taken. It holds no lock while a script runs.
func (p *proposer) rehearse() *batch.Rehearsed {
	// Counted first: a batch that came after the stamp would get deadlines that are too early.
	waiting := p.scripts.Len()
	head, _ := p.head(clock.Now())
	patience := &p.node.patience
	patience.Begin(clock.Now().Add(busyAfter))
	p.rehearser.SetMemory(p.node.scriptMemory())
	p.rehearser.Begin(cmp.Or(head.Correction.Measured, head.Time), head.MaxMemory)
	for ; waiting > 0 && !p.rehearser.Full() && !notify.Closed(p.done); waiting-- {
		var b batch.Batch
		last := len(p.taken)
		p.taken = p.scripts.Take(p.taken, 0, func(one []*attempt.Attempt) {
			for _, a := range one {
				b, p.ops = a.Batch, chunked.Append(p.ops[:0], a.Batch.Ops)
			}
		})
		if len(p.taken) == last {
			break
		}
		// Its sender may have given up. If not, it sends the batch again.
		a := p.taken[last]
		if waited := time.Since(a.Queued); waited > patience.Timeout && patience.Left(clock.Now(), waited) <= 0 {
			p.taken[last], p.taken = nil, p.taken[:last]
			a.Finish(attempt.Outcome{Status: attempt.Rejected})
			continue
		}
		b.Ops = p.ops
		p.rehearser.Play(b)
	}
	if cap(p.ops) > keptOpsBytes {
		p.ops = nil
	}
	p.crowdedOut = p.rehearser.Size() > entryBytes
	// A long or large rehearsal keeps this node busy until its entry has been applied.
	if now := clock.Now(); !notify.Closed(p.done) && (patience.End(now) || p.crowdedOut) {
		patience.Begin(now)
	}
	return p.rehearser.End()
}

// endBusy leaves the patience of a later leadership alone.
func (p *proposer) endBusy() {
	if !notify.Closed(p.done) {
		p.node.patience.End(clock.Now())
	}
}

// stage logs all but the last piece of a rehearsal that is too large for one
// entry, and returns the last, or nil for a smaller one. If it fails, the
// rehearsal has certainly not been applied.
func (p *proposer) stage(rehearsed *batch.Rehearsed) (last *batch.Piece, ok bool) {
	if rehearsed == nil || p.node.store.Level() < costLevel {
		return nil, true
	}
	pieces := fsm.Pieces(rehearsed)
	for i := range pieces {
		if last = &pieces[i]; last.Last() {
			break
		}
		data := fsm.EncodeEntry(batch.Entry{Piece: last})
		p.node.metrics.observeEntry(0, len(data))
		if p.node.raft.Load().Apply(data, 0).Error() != nil {
			return nil, false
		}
	}
	return last, true
}
