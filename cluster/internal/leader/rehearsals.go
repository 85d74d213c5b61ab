package leader

import (
	"cmp"
	"errors"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
)

// Only the leader runs scripts, and what fits no entry's allowance. Such batches
// wait in a queue of their own, and the proposer rehearses some of them between
// two entries, when the state stands still. The next entry carries what came of
// them, and then all other writes that have arrived meanwhile.

const (
	// CostLevel is the first at which an entry has an allowance, and a rehearsal can be staged.
	CostLevel = 3
	// keptOpsBytes bounds the copy of a batch that an idle proposer keeps.
	keptOpsBytes = 64 << 10
	// busyAfter is how long a rehearsal takes before writes are told to wait for it.
	busyAfter = 20 * time.Millisecond
	// receiptWait bounds the wait for a receipt, which is lost if the reply's sender has given up.
	receiptWait = 5 * time.Second
)

// ErrNoScriptRuns refuses control.OpKillScript.
var ErrNoScriptRuns = errors.New("no script is running")

// expectReceipt holds rehearsals back while the large reply of one is on its way, so
// that such replies pile up nowhere. Below CostLevel, a follower may give no receipts.
func (p *proposer) expectReceipt() func() {
	if p.Store.Level() < CostLevel {
		return nil
	}
	receipt := make(chan struct{}, 1)
	p.receipt, p.receiptDue = receipt, monotonic.Now().Add(receiptWait)
	return func() { notify.Wake(receipt) }
}

// scriptsReady reports whether batches wait for a rehearsal, and no receipt holds
// them back. If one does, the leader counts as busy, so that they do not time out.
func (p *proposer) scriptsReady() bool {
	if p.Scripts.Len() == 0 {
		return false
	}
	if p.receipt != nil {
		if now := monotonic.Now(); len(p.receipt) == 0 && now < p.receiptDue {
			p.Patience.Heard(now)
			return false
		}
		p.receipt = nil
	}
	return true
}

// scriptsDue reports whether the next entry should have a rehearsal. One that
// changes the level or the clock goes first, and so does a leader's first.
func (p *proposer) scriptsDue() bool {
	if !p.scriptsReady() || !p.Lease.Ready() || p.crowdedOut {
		return false
	}
	_, due := p.head(monotonic.Now())
	return !due
}

// rehearse runs waiting batches until the entry is full, and puts their
// attempts in p.taken. It holds no lock while a script runs.
func (p *proposer) rehearse() *batch.Rehearsed {
	// Counted first: a batch that came after the stamp would get deadlines that are too early.
	waiting := p.Scripts.Len()
	began := monotonic.Now()
	head, _ := p.head(began)
	fraction := time.Duration(p.Time.At(began).Nanosecond()) % time.Millisecond
	patience := p.Patience
	patience.Begin(monotonic.Now().Add(busyAfter))
	p.rehearser.SetMemory(p.ScriptMemory())
	p.rehearser.SetSpare(p.ScriptSpare())
	p.rehearser.BeginAt(time.UnixMilli(cmp.Or(head.Correction.Measured, head.Time)).Add(fraction), head.MaxMemory)
	for ; waiting > 0 && !p.rehearser.Full() && !notify.Closed(p.Done); waiting-- {
		var b batch.Batch
		last := len(p.taken)
		p.taken = p.Scripts.Take(p.taken, 0, func(one []*attempt.Attempt) {
			for _, a := range one {
				b, p.ops = a.Batch, chunked.Append(p.ops[:0], a.Batch.Ops)
			}
		})
		if len(p.taken) == last {
			break
		}
		// Its sender may have given up. If not, it sends the batch again.
		a := p.taken[last]
		if waited := time.Since(a.Queued); waited > patience.Timeout && patience.Left(monotonic.Now(), waited) <= 0 {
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
	if now := monotonic.Now(); !notify.Closed(p.Done) && (patience.End(now) || p.crowdedOut) {
		patience.Begin(now)
	}
	return p.rehearser.End()
}

// endBusy leaves the patience of a later leadership alone.
func (p *proposer) endBusy() {
	if !notify.Closed(p.Done) {
		p.Patience.End(monotonic.Now())
	}
}

// stage logs all but the last piece of a rehearsal that is too large for one
// entry, and returns the last, or nil for a smaller one. If it fails, the
// rehearsal has certainly not been applied.
func (p *proposer) stage(rehearsed *batch.Rehearsed) (last *batch.Piece, ok bool) {
	if rehearsed == nil || p.Store.Level() < CostLevel {
		return nil, true
	}
	for piece := range fsm.Pieces(rehearsed) {
		if last = &piece; last.Last() {
			for i := range rehearsed.Batches {
				rehearsed.Batches[i].Ops = nil // to apply them takes room too
			}
			break
		}
		data := fsm.EncodeEntry(batch.Entry{Piece: last})
		p.observeEntry(0, len(data))
		if entry, _ := p.Raft.Propose(data); entry == nil {
			return nil, false
		}
	}
	return last, true
}
