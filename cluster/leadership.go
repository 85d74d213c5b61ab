package cluster

import (
	"math"
	"sync/atomic"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/cluster/internal/health"
	"hashkeep/cluster/internal/lease"
	"hashkeep/cluster/internal/membership"
	"hashkeep/cluster/internal/progress"
	"hashkeep/fsm"
	"hashkeep/internal/admin"
	"hashkeep/internal/clock"
	"hashkeep/internal/notify"
	"hashkeep/transport"
)

const tendPause = 200 * time.Millisecond

// leadership is what a node has while it leads one term.
type leadership struct {
	node *Node
	term uint64
	done <-chan struct{}

	lease      *lease.Lease
	followers  *progress.Tracker
	changes    *membership.Changes
	rehearser  *fsm.Rehearser
	namer      *namer
	rehearsing health.Watch
	// changed fires when lease or followers do.
	changed notify.Signal
	// proposing is held for each entry until it is applied, and by a hand-over.
	proposing notify.Turn
	// agreedLevel is a level that every member has reported.
	agreedLevel atomic.Uint64
}

// lead routes n's requests to a new leadership, unless a later term has begun.
func lead(n *Node, term uint64) {
	way := newRoute(term)
	l := &leadership{
		node: n, term: term, done: way.done, proposing: notify.NewTurn(),
		lease: lease.New(n.cfg.ID, n.members), followers: progress.New(n.members, n.store.Applied(), clock.Now),
	}
	l.changes = &membership.Changes{
		ID: n.cfg.ID, Raft: n.raft.Load(), Leader: l, Peers: n.control, Book: n.book,
		Wait: n.cfg.RequestTimeout, Done: l.done, Log: n.log, Turn: notify.NewTurn(),
	}
	way.leader, way.leadership = admin.Peer{ID: n.cfg.ID, Addr: n.cfg.Advertise}, l
	way.writes, way.reads = attempt.NewQueue(), attempt.NewQueue()
	way.scripts, l.rehearser = attempt.NewQueue(), n.store.NewRehearser(n.cfg.ScriptTimeout, n.scriptMemory(), n.log)
	l.rehearser.OnStop(n.Stopped)
	l.namer = newNamer(l, way.writes)
	gatherer := attempt.NewGatherer(way.writes, way.scripts)
	if n.router.set(way) {
		n.reconfigured() // a configuration may have been applied meanwhile
		go l.propose(way.writes, way.scripts, gatherer)
		go l.confirmReads(way.reads)
		go l.tend()
		go l.review()
		go l.keepMemories()
		go l.namer.run()
	}
}

func (n *Node) reconfigured() {
	if l := n.router.current().leadership; l != nil {
		l.lease.Refresh()
		l.followers.Refresh()
		l.changed.Broadcast()
	}
}

func (l *leadership) contacted(c transport.Contact) {
	if c.Promise > 0 {
		l.lease.Answered(c.Peer, c.Sent, c.Promise)
	}
	if l.followers.Record(c) {
		l.node.logOnce.Info("a member answers again: " + string(c.Peer))
	}
	l.changed.Broadcast()
}

// tend looks after the members for as long as the leadership lasts.
func (l *leadership) tend() {
	for clock.Sleep(tendPause, l.done) {
		if !l.lease.Ready() {
			continue
		}
		if err := l.changes.Tend(); err != nil {
			l.node.logOnce.Info("cannot update a member yet", "error", err)
		}
	}
}

// review measures the followers' progress, which must not wait for a change of members.
func (l *leadership) review() {
	n := l.node
	defer n.metrics.peerLag.Reset()
	for {
		l.followers.Review(n.store.Applied(), n.compactor.backlog)
		n.metrics.peerLag.Reset()
		for _, s := range n.members() {
			if string(s.ID) != n.cfg.ID {
				n.metrics.peerLag.WithLabelValues(string(s.ID)).Set(float64(l.lag(s.ID)))
			}
		}
		if !clock.Sleep(progress.ReviewPause, l.done) {
			return
		}
	}
}

// slowest returns the shortest log among the followers that answer. A nil
// leadership has no followers.
func (l *leadership) slowest() uint64 {
	match := uint64(math.MaxUint64)
	if l == nil {
		return match
	}
	for _, s := range l.Members() {
		if f := l.followers.Of(s.ID); string(s.ID) != l.node.cfg.ID && !f.Down {
			match = min(match, f.Match)
		}
	}
	return match
}

// leased reports whether the applied index is a read index for a read that
// arrived before now.
func (l *leadership) leased(now clock.Instant) bool {
	return l.lease.Holds(now) && l.node.leadsIn(l.term)
}

// readIndex returns the outcome for a read that arrived before the call, if
// the lease holds.
func (l *leadership) readIndex() (attempt.Outcome, bool) {
	// In this order: the index is then known to be from this term's log.
	ready, index := l.lease.Ready(), l.node.store.Applied()
	return attempt.Outcome{Term: l.term, Index: index}, ready && l.leased(clock.Now())
}

// confirmReads serves, a round at a time, the reads that found no lease.
func (l *leadership) confirmReads(q *attempt.Queue) {
	for {
		select {
		case <-q.Wake():
		case <-l.done:
			return
		}
		reads := q.Take(nil, math.MaxInt, func([]*attempt.Attempt) {})
		attempt.FinishAll(reads, l.confirm())
	}
}

func (l *leadership) confirm() attempt.Outcome {
	n, arrived := l.node, clock.Now()
	// Only for the heartbeats that it triggers. Its verdict accepts answers to
	// earlier messages, and counts non-voters.
	n.raft.Load().VerifyLeader()
	confirmed := l.changed.Await(n.cfg.RequestTimeout, l.done, func() bool { return l.lease.Confirms(arrived) })
	if index := n.store.Applied(); confirmed && n.leadsIn(l.term) {
		return attempt.Outcome{Term: l.term, Index: index}
	}
	return attempt.Outcome{Status: attempt.Rejected}
}
