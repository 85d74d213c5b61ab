package leader

import (
	"math"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/internal/monotonic"
)

// Leased reports whether the applied index is a read index for a read that
// arrived before now.
func (l *Leader) Leased(now monotonic.Instant) bool {
	return l.Lease.Holds(now) && l.Raft.LeadsIn(l.Term)
}

// ReadIndex returns the outcome for a read that arrived before the call, if
// the lease holds.
func (l *Leader) ReadIndex() (attempt.Outcome, bool) {
	// In this order: the index is then known to be from this term's log.
	ready, index := l.Lease.Ready(), l.Store.Applied()
	return attempt.Outcome{Term: l.Term, Index: index}, ready && l.Leased(monotonic.Now())
}

// confirmReads serves, a round at a time, the reads that found no lease.
func (l *Leader) confirmReads() {
	for {
		select {
		case <-l.Reads.Wake():
		case <-l.Done:
			return
		}
		reads := l.Reads.Take(nil, math.MaxInt, func([]*attempt.Attempt) {})
		attempt.FinishAll(reads, l.Confirm())
	}
}

// Confirm returns a read index without the lease, once a quorum has answered.
func (l *Leader) Confirm() attempt.Outcome {
	arrived := monotonic.Now()
	l.Raft.SendHeartbeats()
	confirmed := l.changed.Await(l.RequestTimeout, l.Done, func() bool { return l.Lease.Confirms(arrived) })
	if index := l.Store.Applied(); confirmed && l.Raft.LeadsIn(l.Term) {
		return attempt.Outcome{Term: l.Term, Index: index}
	}
	return attempt.Outcome{Status: attempt.Rejected}
}
