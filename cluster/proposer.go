package cluster

import (
	"runtime"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/clock"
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
	*leadership
	queue, scripts *attempt.Queue
	gatherer       *attempt.Gatherer
	// crowdedOut is set by a rehearsal that leaves its entry no room for other
	// writes. The next entry is theirs.
	crowdedOut bool
	gatherFor  time.Duration // what the last entry took, if its clients are worth waiting for
	stamped    clock.Instant // when the last entry got its time, or 0 if it has none
	// Reused from entry to entry.
	taken   []*attempt.Attempt
	batches []batch.Batch
	ops     []byte // of the batch that is being rehearsed
}

func (l *leadership) propose(q, scripts *attempt.Queue, gatherer *attempt.Gatherer) {
	p := &proposer{leadership: l, queue: q, scripts: scripts, gatherer: gatherer}
	ticker := time.NewTicker(tickEvery)
	defer ticker.Stop()
	for {
		// The first entry goes at once, even if empty: reads wait for it.
		next, due := p.head(clock.Now())
		tick := !l.lease.Ready() || due || l.node.store.TickDue(next.Time)
		if !tick && !p.crowdedOut && scripts.Len() == 0 {
			select {
			case <-q.Wake():
			case <-scripts.Wake():
			case <-ticker.C:
				continue
			case <-l.done:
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
			l.proposing.End() // a hand-over does not wait for a script
			l.rehearsing.Begin(clock.Now())
			rehearsed = p.rehearse()
			if l.rehearsing.End(); !p.awaitTurn() {
				attempt.FinishAll(p.taken, attempt.Outcome{Status: attempt.Rejected})
				return
			}
		} else {
			p.crowdedOut = false
		}
		ok := p.proposeEntry(rehearsed, tick)
		if l.proposing.End(); rehearsed != nil {
			p.endBusy()
		}
		if !ok && !clock.Sleep(holdPause, l.done) {
			return
		}
		if p.gatherFor > 0 {
			gatherer.Wait(clock.Now(), p.gatherFor)
			p.gatherFor = 0
		}
	}
}

// awaitTurn holds back writes that could not commit. While they stay in the
// queue, their clients can be told that they certainly did not happen.
func (p *proposer) awaitTurn() bool {
	for !notify.Closed(p.done) {
		if !p.followers.QuorumUp() || p.node.folder.Trouble() != nil {
			clock.Sleep(holdPause, p.done)
		} else if p.proposing.Take(time.Second, p.done) {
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
		p.taken = p.queue.Take(p.taken, entryBytes, func(attempts []*attempt.Attempt) {
			if len(attempts) > 0 || rehearsed != nil || evenIfEmpty {
				data = p.encode(rehearsed, nil, attempts)
			}
		})
	}
	if data == nil {
		return true
	}
	p.node.metrics.observeEntry(len(p.taken), len(data))

	// This wait has no bound, and may outlast a shutdown. Each request has a
	// deadline of its own, and the next leadership a proposer of its own.
	began := clock.Now()
	future := p.node.raft.Load().Apply(data, 0)
	if err := future.Error(); err != nil {
		attempt.FinishAll(p.taken, attempt.Outcome{Status: attempt.StatusOf(err)})
		return false
	}
	entry, ok := future.Response().(*applied)
	if !ok || len(entry.results) != len(p.taken) {
		panic("cluster: an entry's results do not match its batches")
	}
	if p.stamped != 0 {
		p.node.time.Wrote(p.stamped)
	}
	if entry.term == p.term && p.lease.Begin() {
		p.changed.Broadcast()
	}
	// A lone writer has nobody to share with, and large entries have no room.
	if len(p.taken) > 0 && len(p.taken)+p.queue.Len()+p.scripts.Len() > 1 && len(data) < entryBytes/2 && !p.crowdedOut {
		p.gatherFor = time.Duration(clock.Now() - began)
	}
	p.gatherer.Expect(len(p.taken))
	if rehearsed != nil {
		rehearsed.Disclose(entry.results)
	}
	for i, a := range p.taken {
		o := attempt.Outcome{Term: entry.term, Index: entry.index, RESP: entry.results[i].RESP}
		if entry.results[i].Refused {
			o.Status = attempt.Refused
		} else if entry.results[i].Stale {
			o.Status = attempt.Rejected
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
	p.stamped = clock.Now()
	e, _ := p.head(p.stamped)
	if e.Time == 0 {
		p.stamped = 0
	}
	if e.Piece, e.Batches = last, p.batches; last == nil {
		e.Rehearsed = rehearsed
	}
	if e.Level > 0 {
		p.node.logOnce.Info("every member is ready for a higher level, so the cluster rises to it", "cluster_level", e.Level)
	}
	p.node.logJump(&e)
	return fsm.EncodeEntry(e)
}

// head returns the next entry without its batches, and whether the level or the clock needs it.
func (p *proposer) head(now clock.Instant) (e batch.Entry, due bool) {
	n := p.node
	e = batch.Entry{MaxMemory: n.entryMaxMemory(), Level: p.dueLevel()}
	due = p.stamp(&e, now) || e.Level > 0
	return e, due
}
