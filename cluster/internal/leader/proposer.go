package leader

import (
	"runtime"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
)

// The proposer keeps one entry in flight. All that arrives meanwhile forms the
// next, so batches grow with the load, and a lone write waits for nothing. With
// one entry in flight, a deposed leader's stale tail stays short too.

const (
	// entryBytes bounds an entry, unless a single batch is larger. Readers
	// wait while an entry is applied.
	entryBytes = 512 << 10
	// tickEvery is how late, with no traffic, a deadline may be acted on.
	tickEvery = 20 * time.Millisecond
	holdPause = 5 * time.Millisecond
)

type proposer struct {
	*Leader
	// crowdedOut is set by a rehearsal that leaves its entry no room for other
	// writes. The next entry is theirs.
	crowdedOut bool
	gatherFor  time.Duration     // what the last entry took, if its clients are worth waiting for
	stamped    monotonic.Instant // when the last entry got its time, or 0 if it has none
	// receipt, unless nil, is what rehearsals wait for, until receiptDue.
	receipt    chan struct{}
	receiptDue monotonic.Instant
	// Reused from entry to entry.
	taken   []*attempt.Attempt
	batches []batch.Batch
	ops     []byte // of the batch that is being rehearsed
}

func (l *Leader) propose() {
	p := &proposer{Leader: l}
	ticker := time.NewTicker(tickEvery)
	defer ticker.Stop()
	for {
		// The first entry goes at once, even if empty: reads wait for it.
		next, due := p.head(monotonic.Now())
		tick := !l.Lease.Ready() || due || l.Store.TickDue(next.Time)
		if !tick && !p.crowdedOut && !p.scriptsReady() {
			select {
			case <-p.receipt:
				p.receipt = nil
			case <-l.Writes.Wake():
			case <-l.Scripts.Wake():
			case <-ticker.C:
				continue
			case <-l.Done:
				return
			}
		}
		if !p.awaitTurn() {
			return
		}
		if len(p.taken) > 1 {
			runtime.Gosched() // connections that are ready to run add their batches first
		}
		p.taken = p.taken[:0]
		var rehearsed *batch.Rehearsed
		if p.scriptsDue() {
			l.Proposing.End() // a hand-over does not wait for a script
			l.Rehearsing.Begin(monotonic.Now())
			rehearsed = p.rehearse()
			if l.Rehearsing.End(); !p.awaitTurn() {
				attempt.FinishAll(p.taken, attempt.Outcome{Status: attempt.Rejected})
				return
			}
		} else {
			p.crowdedOut = false
		}
		ok := p.proposeEntry(rehearsed, tick)
		if l.Proposing.End(); rehearsed != nil {
			p.endBusy()
		}
		if !ok && !monotonic.Sleep(holdPause, l.Done) {
			return
		}
		if p.gatherFor > 0 {
			l.gatherer.Wait(monotonic.Now(), p.gatherFor)
			p.gatherFor = 0
		}
	}
}

// awaitTurn holds back writes that could not commit. While they stay in the
// queue, their clients can be told that they certainly did not happen.
func (p *proposer) awaitTurn() bool {
	for !notify.Closed(p.Done) {
		if !p.Followers.QuorumUp() || p.Folder.Trouble() != nil {
			monotonic.Sleep(holdPause, p.Done)
		} else if p.Proposing.Take(time.Second, p.Done) {
			return true
		}
	}
	return false
}

// proposeEntry reports false if Raft did not apply the entry. p.taken has the
// attempts that were rehearsed.
func (p *proposer) proposeEntry(rehearsed *batch.Rehearsed, evenIfEmpty bool) bool {
	if len(p.taken) == 0 {
		rehearsed = nil
	}
	defer func() { clear(p.taken) }()
	var data []byte
	switch {
	case p.blind():
		data = p.encode(nil, nil, nil)
	case p.crowdedOut:
		last, ok := p.stage(rehearsed)
		if !ok {
			attempt.FinishAll(p.taken, attempt.Outcome{Status: attempt.Rejected})
			return false
		}
		data = p.encode(rehearsed, last, nil)
	default:
		p.taken = p.Writes.Take(p.taken, entryBytes, func(attempts []*attempt.Attempt) {
			if len(attempts) > 0 || rehearsed != nil || evenIfEmpty {
				data = p.encode(rehearsed, nil, attempts)
			}
		})
	}
	if data == nil {
		return true
	}
	p.observeEntry(len(p.taken), len(data))

	// This wait has no bound, and may outlast a shutdown. Each request has a
	// deadline of its own, and the next leadership a proposer of its own.
	began := monotonic.Now()
	entry, status := p.Raft.Propose(data)
	if entry == nil {
		attempt.FinishAll(p.taken, attempt.Outcome{Status: status})
		return false
	}
	if len(entry.Results) != len(p.taken) {
		panic("leader: an entry's results do not match its batches")
	}
	if p.stamped != 0 {
		p.Time.Wrote(p.stamped)
	}
	if entry.Term == p.Term && p.Lease.Begin() {
		p.changed.Broadcast()
	}
	// A lone writer has nobody to share with, and large entries have no room.
	if len(p.taken) > 0 && len(p.taken)+p.Writes.Len()+p.Scripts.Len() > 1 && len(data) < entryBytes/2 && !p.crowdedOut {
		p.gatherFor = time.Duration(monotonic.Now() - began)
	}
	p.gatherer.Expect(len(p.taken))
	if rehearsed != nil {
		rehearsed.Disclose(entry.Results)
	}
	for i, a := range p.taken {
		o := attempt.Outcome{Term: entry.Term, Index: entry.Index, RESP: entry.Results[i].RESP}
		if entry.Results[i].Refused {
			o.Status = attempt.Refused
		} else if entry.Results[i].Stale {
			o.Status = attempt.Rejected
		} else if len(o.RESP) > attempt.LargeReply && rehearsed != nil && i < len(rehearsed.Batches) {
			o.Receipt = p.expectReceipt()
		}
		a.Finish(o)
	}
	return true
}

// encode takes the last piece of a rehearsal in its place, if that was staged.
func (p *proposer) encode(rehearsed *batch.Rehearsed, last *batch.Piece, attempts []*attempt.Attempt) []byte {
	p.batches = p.batches[:0]
	for _, a := range attempts {
		p.batches = append(p.batches, a.Batch)
	}
	defer clear(p.batches)
	p.stamped = monotonic.Now()
	e, _ := p.head(p.stamped)
	if e.Time == 0 {
		p.stamped = 0
	}
	if e.Piece, e.Batches = last, p.batches; last == nil {
		e.Rehearsed = rehearsed
	}
	if e.Level > 0 {
		p.LogOnce.Info("every member is ready for a higher level, so the cluster rises to it", "cluster_level", e.Level)
	}
	p.logJump(&e)
	return fsm.EncodeEntry(e)
}

// head returns the next entry without its batches, and whether the level or the clock needs it.
func (p *proposer) head(now monotonic.Instant) (e batch.Entry, due bool) {
	e = batch.Entry{MaxMemory: p.MaxMemory(), Level: p.dueLevel()}
	due = p.stamp(&e, now) || e.Level > 0
	return e, due
}

func (p *proposer) observeEntry(batches, size int) {
	p.EntryBatches.Observe(float64(batches))
	p.EntryBytes.Observe(float64(size))
}
