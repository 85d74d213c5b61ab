package cluster

import (
	"errors"
	"runtime"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/clock"
)

// The proposer keeps one entry in flight. All that arrives meanwhile forms the
// next, so batches grow with the load and nothing waits for a timer. With one
// entry in flight, a deposed leader's stale tail stays short too.

const (
	// entryBytes bounds an entry, unless a single batch is larger. Readers
	// wait while an entry is applied.
	entryBytes = 512 << 10
	// tickEvery is how late, with no traffic, a deadline may be acted on.
	tickEvery = 20 * time.Millisecond
	holdPause = 5 * time.Millisecond
)

type proposer struct {
	*reign
	queue *queue
	// Reused from entry to entry.
	taken   []*attempt
	batches []batch.Batch
}

func (r *reign) propose(q *queue) {
	p := &proposer{reign: r, queue: q}
	ticker := time.NewTicker(tickEvery)
	defer ticker.Stop()
	for {
		// The first entry goes at once, even if empty: reads wait for it.
		tick := !r.ready.Load() || r.node.store.TickDue(time.Now().UnixMilli())
		if !tick {
			select {
			case <-q.wake:
			case <-ticker.C:
				continue
			case <-r.done:
				return
			}
		}
		if !p.awaitTurn() {
			return
		}
		ok := p.proposeEntry(tick)
		<-r.proposing
		if !ok && !clock.Sleep(holdPause, r.done) {
			return
		}
	}
}

// awaitTurn holds back writes that could not commit. While they stay in the
// queue, their clients can be told that they certainly did not happen.
func (p *proposer) awaitTurn() bool {
	for !p.over() {
		if !p.quorumUp.Load() || p.node.folder.Trouble() != nil {
			clock.Sleep(holdPause, p.done)
		} else if p.acquire(p.proposing, time.Second) {
			return true
		}
	}
	return false
}

// proposeEntry reports false if Raft did not apply the entry.
func (p *proposer) proposeEntry(evenIfEmpty bool) bool {
	if len(p.taken) > 1 {
		runtime.Gosched() // connections that are ready to run add their batches first
	}
	var data []byte
	p.taken = p.queue.take(p.taken[:0], entryBytes, func(attempts []*attempt) {
		if len(attempts) > 0 || evenIfEmpty {
			data = p.encode(attempts)
		}
	})
	defer clear(p.taken)
	if data == nil {
		return true
	}
	p.node.metrics.observeEntry(len(p.taken), len(data))

	// This wait has no bound, and may outlast a shutdown. Each request has a
	// deadline of its own, and the next reign a proposer of its own.
	future := p.node.raft.Load().Apply(data, 0)
	if err := future.Error(); err != nil {
		finishAll(p.taken, outcome{status: statusOf(err)})
		return false
	}
	entry, ok := future.Response().(*applied)
	if !ok || len(entry.results) != len(p.taken) {
		panic("cluster: an entry's results do not match its batches")
	}
	if entry.term == p.term && !p.ready.Swap(true) {
		p.changed.Broadcast()
	}
	for i, a := range p.taken {
		o := outcome{term: entry.term, index: entry.index, resp: entry.results[i].RESP}
		if entry.results[i].Refused {
			o.status = statusRefused
		}
		a.finish(o)
	}
	return true
}

func (p *proposer) encode(attempts []*attempt) []byte {
	p.batches = p.batches[:0]
	for _, a := range attempts {
		p.batches = append(p.batches, a.batch)
	}
	defer clear(p.batches)
	return fsm.EncodeEntry(batch.Entry{Time: time.Now().UnixMilli(), MaxMemory: p.node.cfg.MaxMemory, Batches: p.batches})
}

// statusOf tells the failures after which an entry is certainly not in any log.
func statusOf(err error) status {
	if errors.Is(err, raft.ErrNotLeader) || errors.Is(err, raft.ErrEnqueueTimeout) || errors.Is(err, raft.ErrLeadershipTransferInProgress) {
		return statusRejected
	}
	return statusUnknown
}
