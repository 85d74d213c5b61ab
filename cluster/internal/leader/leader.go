// Package leader is what a node does while it leads one term: it proposes entries,
// rehearses what cannot go into the log as it is, confirms reads, looks after the
// members, and hands over. It knows its node only by a Config.
//
// A caller's duties, in order: New; route requests and contacts to it; Run; once
// the term is over, close done and call Close.
package leader

import (
	"log/slog"
	"math"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/cluster/internal/consensus"
	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/health"
	"hashkeep/cluster/internal/lease"
	"hashkeep/cluster/internal/membership"
	"hashkeep/cluster/internal/progress"
	"hashkeep/cluster/internal/storage"
	"hashkeep/cluster/internal/timekeeper"
	"hashkeep/fsm"
	"hashkeep/internal/audience"
	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
	"hashkeep/transport"
)

const tendPause = 200 * time.Millisecond

// Config is what a node lends to each of its leaders.
type Config struct {
	ID, Advertise                            string
	Heartbeat, RequestTimeout, ScriptTimeout time.Duration
	MaxLevel                                 uint64

	Store     *fsm.Store
	Folder    *storage.Folder
	Raft      *consensus.Group
	Compactor *consensus.Compactor
	Transport *transport.Raft
	Peers     *control.Port
	Time      *timekeeper.Keeper
	Patience  *attempt.Patience

	// MaxMemory, ScriptMemory and ScriptSpare return the budgets of the next entry, and Stopped hears of a request that is over one.
	MaxMemory    func() uint64
	ScriptMemory func() int
	ScriptSpare  func() int
	Stopped      func(flag string)
	// Subscribers returns those of the whole cluster, for scripts, or false if some are not known yet.
	Subscribers func() (audience.View, bool)
	// SetNote writes a note through the log, whichever node leads by then.
	SetNote func(name, text string) error
	// Successor waits up to limit for a term after the given one, and returns its leader or "".
	Successor func(term uint64, limit time.Duration) string

	Log, LogOnce             *slog.Logger
	EntryBatches, EntryBytes prometheus.Observer
	PeerLag                  *prometheus.GaugeVec
}

// Leader is a node's leadership of one term. Its methods are safe for concurrent use.
type Leader struct {
	*Config
	Term uint64
	Done <-chan struct{}
	// Writes, Scripts and Reads hold the attempts that wait for an entry, a rehearsal and a read index.
	Writes, Scripts, Reads *attempt.Queue

	Lease     *lease.Lease
	Followers *progress.Tracker
	Changes   *membership.Changes
	// Proposing is held for each entry until it is applied, and by a hand-over.
	Proposing  notify.Turn
	Rehearsing health.Watch

	rehearser *fsm.Rehearser
	gatherer  *attempt.Gatherer
	// changed fires when Lease or Followers do.
	changed notify.Signal
	// agreedLevel is a level that every member has reported.
	agreedLevel atomic.Uint64
}

// New returns the leader of term, which does nothing before Run.
func New(cfg *Config, term uint64, done <-chan struct{}) *Leader {
	l := &Leader{
		Config: cfg, Term: term, Done: done, Proposing: notify.NewTurn(),
		Writes: attempt.NewQueue(), Scripts: attempt.NewQueue(), Reads: attempt.NewQueue(),
		Lease: lease.New(cfg.ID, cfg.Raft.Members), Followers: progress.New(cfg.Raft.Members, cfg.Store.Applied(), monotonic.Now),
		rehearser: cfg.Store.NewRehearser(cfg.ScriptTimeout, cfg.ScriptMemory(), cfg.Log),
	}
	l.Changes = &membership.Changes{
		ID: cfg.ID, Raft: cfg.Raft, Leader: l, Peers: cfg.Peers, Book: cfg.Peers.Book,
		Wait: cfg.RequestTimeout, Done: done, Log: cfg.Log, Turn: notify.NewTurn(),
	}
	l.rehearser.OnStop(cfg.Stopped)
	l.rehearser.CountWith(cfg.Subscribers)
	l.gatherer = attempt.NewGatherer(l.Writes, l.Scripts)
	return l
}

// Run starts the leader's goroutines.
func (l *Leader) Run() {
	l.Reconfigured() // a configuration may have been applied since New
	go l.propose()
	go l.confirmReads()
	go l.tend()
	go l.review()
}

// Close ends the running script and turns away those that wait.
func (l *Leader) Close() {
	l.Scripts.Close()
	l.rehearser.Close()
}

// Reconfigured must follow each configuration that is applied.
func (l *Leader) Reconfigured() {
	l.Lease.Refresh()
	l.Followers.Refresh()
	l.changed.Broadcast()
}

// Do carries out a request that only the leader can. Its lease must be Ready.
func (l *Leader) Do(req control.Request) error {
	switch {
	case req.Op != control.OpKillScript:
		return l.Changes.Do(req)
	case !l.rehearser.Kill():
		return ErrNoScriptRuns
	}
	return nil
}

// Contacted takes the outcome of a message of this term.
func (l *Leader) Contacted(c transport.Contact) {
	if c.Promise > 0 {
		l.Lease.Answered(c.Peer, c.Sent, c.Promise)
	}
	if l.Followers.Record(c) {
		l.LogOnce.Info("a member answers again: " + string(c.Peer))
	}
	l.changed.Broadcast()
}

// tend looks after the members for as long as the leadership lasts.
func (l *Leader) tend() {
	for monotonic.Sleep(tendPause, l.Done) {
		if !l.Lease.Ready() {
			continue
		}
		if err := l.Changes.Tend(); err != nil {
			l.LogOnce.Info("cannot update a member yet", "error", err)
		}
	}
}

// review measures the followers' progress, which must not wait for a change of members.
func (l *Leader) review() {
	defer l.PeerLag.Reset()
	for {
		l.Followers.Review(l.Store.Applied(), l.Compactor.Backlog)
		l.PeerLag.Reset()
		for _, s := range l.Raft.Members() {
			if string(s.ID) != l.ID {
				l.PeerLag.WithLabelValues(string(s.ID)).Set(float64(l.lag(s.ID)))
			}
		}
		if !monotonic.Sleep(progress.ReviewPause, l.Done) {
			return
		}
	}
}

// Slowest returns the shortest log among the followers that answer. A nil
// Leader has no followers.
func (l *Leader) Slowest() uint64 {
	match := uint64(math.MaxUint64)
	if l == nil {
		return match
	}
	for _, s := range l.Members() {
		if f := l.Followers.Of(s.ID); string(s.ID) != l.ID && !f.Down {
			match = min(match, f.Match)
		}
	}
	return match
}
