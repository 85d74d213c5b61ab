package cluster

import (
	"math"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/clock"
)

// The leader's applied index is a read index, one that covers every write that
// was acknowledged or seen before the read arrived, if
//
//  1. the leader has applied an entry of its own term, and so all earlier ones;
//  2. no follower has applied more, which the transport ensures; and
//  3. no later leader had been elected at some moment after the read arrived.
//
// A follower that answers a message sent at time s promises to help elect
// nobody until s+promise. The leader votes for nobody while it leads. So (3)
// holds until the time that a quorum's promises reach: that is the lease. It
// assumes only that no monotonic clock runs a third faster than the leader's.
// A hand-over frees the followers of their promises, so it ends the lease for
// the rest of the term.
//
// Without a lease, (3) holds once a quorum has answered, in this term,
// messages that were sent after the read arrived. That needs no clock.

func leaseFor(promise time.Duration) time.Duration { return promise * 3 / 4 }

// leased reports whether the applied index is a read index for a read that
// arrived before now.
func (r *reign) leased(now clock.Instant) bool {
	return r.ready.Load() && int64(now) < r.leaseUntil.Load() && !r.renounced.Load() && r.node.leadsIn(r.term)
}

// refresh derives the lease from the voters' answers. It runs for each answer
// and each applied configuration, so the voters that it goes by are at most
// one change old, and their quorums overlap with the present ones.
func (r *reign) refresh() {
	r.mu.Lock()
	var sentRoom, untilRoom [8]clock.Instant
	sent, until, up := sentRoom[:0], untilRoom[:0], 0
	for _, s := range r.node.servers() {
		if s.Suffrage != raft.Voter {
			continue
		}
		p := r.peers[s.ID]
		if string(s.ID) == r.node.cfg.ID {
			p = peerState{sent: math.MaxInt64, until: math.MaxInt64}
		}
		sent, until = append(sent, p.sent), append(until, p.until)
		if !p.down {
			up++
		}
	}
	r.leaseUntil.Store(int64(reachedByQuorum(until)))
	r.confirmed.Store(int64(reachedByQuorum(sent)))
	r.quorumUp.Store(up >= quorum(len(sent)))
	r.mu.Unlock()
	r.changed.Broadcast()
}

func (n *Node) refreshLease() {
	if r := n.route.Load().reign; r != nil {
		r.refresh()
	}
}

// reachedByQuorum returns the latest time that a majority of times reach.
func reachedByQuorum(times []clock.Instant) clock.Instant {
	if len(times) == 0 {
		return 0
	}
	slices.Sort(times)
	return times[len(times)-quorum(len(times))]
}

// readIndex returns the outcome for a read that arrived before the call, if
// the lease holds.
func (r *reign) readIndex() (outcome, bool) {
	// In this order: the index is then known to be from this reign's log.
	ready, index := r.ready.Load(), r.node.store.Applied()
	return outcome{term: r.term, index: index}, ready && r.leased(clock.Now())
}

// confirmReads serves, a round at a time, the reads that found no lease.
func (r *reign) confirmReads(q *queue) {
	for {
		select {
		case <-q.wake:
		case <-r.done:
			return
		}
		reads := q.take(nil, math.MaxInt, func([]*attempt) {})
		finishAll(reads, r.confirm())
	}
}

func (r *reign) confirm() outcome {
	arrived := clock.Now()
	// Only for the heartbeats that it triggers. Its verdict accepts answers to
	// earlier messages, and counts non-voters.
	r.node.raft.Load().VerifyLeader()
	confirmed := r.changed.Await(r.node.cfg.RequestTimeout, r.done, func() bool {
		return r.ready.Load() && r.confirmed.Load() > int64(arrived)
	})
	if index := r.node.store.Applied(); confirmed && r.node.leadsIn(r.term) {
		return outcome{term: r.term, index: index}
	}
	return outcome{status: statusRejected}
}
