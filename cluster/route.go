package cluster

import (
	"fmt"
	"sync"
	"sync/atomic"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/cluster/internal/delegate"
	"hashkeep/cluster/internal/forward"
	"hashkeep/cluster/internal/leader"
	"hashkeep/cluster/internal/roster"
	"hashkeep/cluster/internal/subscriptions"
	"hashkeep/internal/admin"
	"hashkeep/internal/audience"
	"hashkeep/internal/batch"
	"hashkeep/internal/journal"
	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
	"hashkeep/transport"
)

// route is where requests go during one term. It follows the leaders whose
// messages arrive, not Raft's main loop, so it stays right while that loop
// waits for the disk.
type route struct {
	term       uint64
	leader     admin.Peer     // empty if there is none
	leadership *leader.Leader // set if the leader is this node, as are namer and roll
	namer      *namer
	roll       *subscriptions.Roll

	writes, reads *attempt.Queue   // nil without a leader
	delegate      *delegate.Client // set if the leader is another node, as is reporter
	reporter      *subscriptions.Reporter
	done          chan struct{} // closed when the route is replaced
	heard         atomic.Int64  // the monotonic.Instant of a remote leader's last message
	shut          atomic.Bool   // that leader's port has closed
}

// newRoute returns a route that has no leader yet.
func newRoute(term uint64) *route { return &route{term: term, done: make(chan struct{})} }

func (r *route) queueFor(write bool, b *batch.Batch) *attempt.Queue {
	if write && r.leadership != nil && b.HasScripts() {
		return r.leadership.Scripts
	}
	if write {
		return r.writes
	}
	return r.reads
}

// router holds the present route.
type router struct {
	replaced func(*route)

	mu    sync.Mutex // held to replace route
	route atomic.Pointer[route]
}

func newRouter(replaced func(*route)) *router {
	r := &router{replaced: replaced}
	r.route.Store(newRoute(0))
	return r
}

func (r *router) current() *route { return r.route.Load() }

// set replaces the route, unless a later term's is in place. Within a term
// there is one leader, so a route can only give way to none.
func (r *router) set(next *route) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	old := r.current()
	if next.term < old.term || next.term == old.term && next.leader.ID != "" {
		return false
	}
	r.route.Store(next)
	close(old.done)
	if old.writes != nil {
		old.writes.Close()
		old.reads.Close()
	}
	if old.leadership != nil {
		old.leadership.Close()
	}
	r.replaced(next)
	return true
}

// admit takes a follower's attempt. It never forwards again: the follower finds the next leader itself.
func (r *router) admit(a *attempt.Attempt) {
	way := r.current()
	if way.leadership == nil {
		a.Finish(attempt.Outcome{Status: attempt.Rejected})
	} else if a.Batch.Question != nil {
		way.roll.Admit(a, way.enqueue)
	} else {
		way.enqueue(a)
	}
}

func (r *route) enqueue(a *attempt.Attempt) {
	if !a.Write {
		if o, ok := r.leadership.ReadIndex(); ok {
			a.Finish(o)
			return
		}
	}
	r.queueFor(a.Write, &a.Batch).Push(a)
}

func (n *Node) rerouted(r *route) {
	n.patience.End(monotonic.Now())
	if r.leader.ID != "" {
		n.metrics.leaderChanges.Inc()
		n.log.Info("the cluster has a leader", "leader", r.leader.ID, "term", r.term)
		n.cfg.Journal.Note(journal.Plain, fmt.Sprintf("%s was elected leader, for term %d", r.leader.ID, r.term))
	}
	n.changed.Broadcast()
}

// follow routes requests to another node.
func (n *Node) follow(term uint64, peer admin.Peer) {
	if s, ok := n.raft.Members().Find(peer.ID); ok {
		peer = roster.Peer(s)
	}
	r, q := newRoute(term), attempt.NewQueue()
	r.leader, r.writes, r.reads = peer, q, q
	r.heard.Store(int64(monotonic.Now()))
	dial := func(ch transport.Channel) func() (*transport.Conn, error) {
		return func() (*transport.Conn, error) { return n.network.Dial(peer.ID, peer.Addr, ch) }
	}
	r.delegate = delegate.NewClient(dial(delegate.Channel), n.cfg.silence(), r.done)
	r.reporter = subscriptions.NewReporter(n.cfg.ID, &n.subscribers, n.cfg.silence(), r.done)
	if n.router.set(r) {
		go r.reporter.Run(dial(subscriptions.Channel), func() bool { return n.leaderSupports(peer.ID, audience.Level) })
		shut := func(shut bool) {
			if r.shut.Swap(shut) != shut {
				notify.Wake(n.suspicion)
			}
		}
		go forward.Sender{Queue: q, Dial: dial(transport.Forward), Timing: forward.Timing(n.cfg.HeartbeatTimeout), Shut: shut, Patience: &n.patience}.Run(r.done)
	}
}

// leader returns the ID of a leader that this node is, or has lately heard from.
func (n *Node) leader() string {
	r := n.router.current()
	if r.leadership != nil && n.raft.LeadsIn(r.term) && (n.folder.Trouble() == nil || !n.raft.NeedsFollowers()) ||
		r.leadership == nil && monotonic.Now() < monotonic.Instant(r.heard.Load()).Add(n.cfg.HeartbeatTimeout) {
		return r.leader.ID
	}
	return ""
}
