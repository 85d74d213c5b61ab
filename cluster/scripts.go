package cluster

import (
	"errors"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/cluster/internal/control"
	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/notify"
)

// Only the leader runs scripts. Their batches wait in a queue of their own, and
// the proposer rehearses some of them between two entries, when the state stands
// still. The next entry carries what came of them, and then all other writes
// that have arrived meanwhile.

// keptOpsBytes bounds the copy of a batch that an idle proposer keeps.
const keptOpsBytes = 64 << 10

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
	next := p.head()
	return next.Level == 0 && !next.StepBack
}

// rehearse runs waiting batches until the entry is full, and puts their
// attempts in p.taken. It holds no lock while a script runs.
func (p *proposer) rehearse() *batch.Rehearsed {
	// Counted first: a batch that came after the stamp would get deadlines that are too early.
	waiting, head := p.scripts.Len(), p.head()
	p.rehearser.Begin(head.Time, head.MaxMemory)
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
		if a := p.taken[last]; time.Since(a.Queued) > p.node.cfg.RequestTimeout {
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
	return p.rehearser.End()
}
