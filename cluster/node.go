package cluster

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/cluster/internal/consensus"
	"hashkeep/cluster/internal/consensus/election"
	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/delegate"
	"hashkeep/cluster/internal/forward"
	"hashkeep/cluster/internal/membership"
	"hashkeep/cluster/internal/roster"
	"hashkeep/cluster/internal/storage"
	"hashkeep/cluster/internal/subscriptions"
	"hashkeep/cluster/internal/timekeeper"
	"hashkeep/fsm"
	"hashkeep/internal/admin"
	"hashkeep/internal/audience"
	"hashkeep/internal/batch"
	"hashkeep/internal/incarnation"
	"hashkeep/internal/limits"
	"hashkeep/internal/logonce"
	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
	"hashkeep/transport"
)

// ErrRemoved is the cause of a node's stop after it was removed from its cluster.
var ErrRemoved = membership.ErrRemoved

const (
	closeWait = 5 * time.Second
	// maxQueueing bounds a write's wait behind one rehearsal after another.
	maxQueueing = time.Minute
)

// Node is one member of a cluster. It wires the parts together. Its methods are safe for concurrent use.
type Node struct {
	cfg     Config
	log     *slog.Logger
	logOnce *slog.Logger
	metrics *metrics

	store     *fsm.Store
	machine   *consensus.Machine
	folder    *storage.Folder
	network   *transport.Network
	transport *transport.Raft
	control   *control.Port
	router    *router
	compactor *consensus.Compactor
	time      *timekeeper.Keeper
	survey    lastSurvey
	memory    memoryWatch
	stops     *limits.Stops
	claims    *membership.Claims
	book      *incarnation.Book
	flags     *membership.Flags

	subscribers audience.Table

	// A node starts in two steps. The folder's stores may be used once the machine
	// is loaded, and raft starts once the node knows its cluster.
	raft       consensus.Group
	catchingUp atomic.Bool
	waiting    atomic.Pointer[string] // what keeps it from becoming a member
	retiring   atomic.Bool

	run      uint64 // random for each start; it names this node's batches
	started  monotonic.Instant
	sequence sequence
	patience attempt.Patience
	// leaderIndex is the highest index that a leader has reported as applied.
	leaderIndex atomic.Uint64
	requests    atomic.Uint64 // the reads and writes that began here

	// changed fires when the route, loaded, catchingUp or the applied index does.
	changed notify.Signal
	// suspicion wakes the election timer when the leader's port closes or opens.
	suspicion chan struct{}

	failed   chan error
	stopped  chan struct{}
	stopOnce sync.Once
	workers  sync.WaitGroup // the goroutines that use the folder
}

// Open claims the node's folder and peer port. Loading the data and finding
// the cluster go on in the background; a fault in either shows on Failed.
func Open(cfg Config, store *fsm.Store) (_ *Node, err error) {
	defer func() {
		if err != nil {
			_ = cfg.Listener.Close()
		}
	}()
	if err := cfg.complete(); err != nil {
		return nil, err
	}
	n := &Node{
		cfg: cfg, log: cfg.Logger, logOnce: logonce.New(cfg.Logger), store: store,
		run:     rand.Uint64() | 1, //nolint:gosec // It must be unique, not secret.
		started: monotonic.Now(), claims: membership.NewClaims(),
		metrics: newMetrics(), failed: make(chan error, 1), stopped: make(chan struct{}), suspicion: make(chan struct{}, 1),
	}
	n.flags = &membership.Flags{Founders: cfg.Peers, Join: cfg.Join, NonVoter: cfg.NonVoter}
	n.stops = limits.NewStops(cfg.Logger)
	n.patience.Timeout, n.patience.Limit = cfg.RequestTimeout, maxQueueing+2*cfg.ScriptTimeout
	n.router = newRouter(n.rerouted)
	n.subscribers.Changed = n.subscribersChanged
	store.WatchMemory(n.memoryFull)
	n.time = timekeeper.New(timekeeper.Sources{ID: cfg.ID, Members: n.presentMembers, LogClock: store.Clock, Own: timekeeper.System})
	n.survey.Store(&survey{status: admin.Cluster{Tolerance: -1}})
	n.folder, err = storage.Open(storage.Options{
		Dir: cfg.Dir, ID: cfg.ID, LogStore: cfg.LogStore, MaxLevel: cfg.MaxLevel, Patience: cfg.diskPatience(), Logger: cfg.Logger,
		Damaged: n.fail, Synced: func(d time.Duration) { n.metrics.syncTime.Observe(d.Seconds()) },
	})
	if err != nil {
		return nil, err
	}
	if err := n.wire(); err != nil {
		return nil, errors.Join(err, n.folder.Close())
	}
	n.work(n.start)
	return n, nil
}

func (n *Node) wire() (err error) {
	id := n.folder.Identity()
	if id.Removed {
		// Not wrapped: starting a removed node is a mistake, not a clean stop.
		return fmt.Errorf("%s: %s", n.cfg.Dir, ErrRemoved.Error())
	}
	if id.Disputed != "" {
		return fmt.Errorf("%s: %w", n.cfg.Dir, membership.Disputed(id.Disputed))
	}
	if id.CopyOf != "" {
		return fmt.Errorf("%s: %w", n.cfg.Dir, membership.Copied(id.ID, id.CopyOf))
	}
	n.catchingUp.Store(id.CatchingUp)
	n.machine = &consensus.Machine{
		Store: n.store, Folder: n.folder, Memory: limits.Memory(n.cfg.MemoryLimit), MaxLevel: n.cfg.MaxLevel, Stop: n.stopped,
		Snapshotting: notify.NewTurn(), OnApplied: n.applied, OnReconfigured: n.reconfigured, OnFailed: n.fail,
	}
	n.wireHistory()
	n.compactor = &consensus.Compactor{
		MaxBytes: n.cfg.SnapshotBytes, MaxEntries: n.cfg.SnapshotEntries, Machine: n.machine, Group: &n.raft, Log: n.logOnce,
		Took: n.metrics.snapshotTime, Failures: n.metrics.snapshotFailures,
		Slowest: func() uint64 { return n.router.current().leadership.Slowest() },
	}
	if err := n.metrics.register(n); err != nil {
		return err
	}
	n.book = n.openBook()
	n.network, err = transport.Listen(transport.Config{
		ID: n.cfg.ID, Advertise: n.cfg.Advertise, Listener: n.cfg.Listener, Secret: n.cfg.PeerSecret, OtherSecrets: n.cfg.OtherPeerSecrets,
		Cluster: id.Cluster, Seeds: control.Addresses(n.cfg.Peers), Heartbeat: n.cfg.HeartbeatTimeout, Logger: n.log,
		MaxInbound: n.cfg.MaxPeerConns, MaxLevel: n.cfg.MaxLevel, Level: n.level, ClockRead: n.time.Read, LogTime: n.Now, Claimed: n.claims.Note,
		Incarnation: n.book.Of, Replaced: n.replaced,
	})
	if err != nil {
		return err
	}
	n.transport = transport.NewRaft(n.network, local{n})
	n.control = &control.Port{ID: n.cfg.ID, Network: n.network, Silence: n.cfg.silence(), Self: n.describe, Change: n.serveChange, Book: n.book}
	n.network.Handle(transport.Control, n.control.Serve)
	return nil
}

func (n *Node) start() error {
	if err := n.folder.Load(); err != nil {
		return err
	}
	n.workers.Go(n.keepHistory)
	if err := n.machine.Open(); err != nil {
		return err
	}
	n.changed.Broadcast()
	if n.folder.Identity().Cluster == "" {
		if err := n.findCluster(); err != nil {
			return err
		}
	}
	// The copy of an only voter would lead at once. One that has no peers can mislead none.
	if members := n.machine.Members().Servers; len(members) > 1 && len(members.Voters(n.cfg.ID)) == 0 {
		if err := membership.CheckOriginal(n.control, n.folder, n.describe(), members); err != nil {
			return err
		}
	}
	n.workers.Go(func() { n.book.Keep(n.stopped) })
	err := n.raft.Start(consensus.Config{
		ID: n.cfg.ID, Heartbeat: n.cfg.HeartbeatTimeout, CatchingUp: n.catchingUp.Load(), Machine: n.machine, Transport: n.transport, Log: n.logOnce,
	})
	if err != nil {
		return fmt.Errorf("cannot start Raft on %s: %w", n.cfg.Dir, err)
	}
	n.time.Update() // it has members to go by now
	n.transport.Start()
	n.network.Handle(delegate.Channel, delegate.NewServer(n.readForFollower, n.cfg.silence()).Serve)
	n.network.Handle(subscriptions.Channel, n.serveReporter)
	n.network.Handle(transport.Forward, func(conn *transport.Conn) {
		forward.Serve(conn, forward.Timing(n.cfg.HeartbeatTimeout), &n.patience, n.router.admit)
	})
	n.workers.Go(n.followLeadership)
	n.workers.Go(n.compactor.Run)
	n.workers.Go(n.keepSurvey)
	n.workers.Go(func() { n.time.Run(n.stopped) })
	n.work(n.takePart)
	<-n.stopped
	return n.raft.Shutdown()
}

// takePart catches up if the node began empty, and only then lets it stand for election.
func (n *Node) takePart() error {
	standing := membership.Standing{
		Founders: n.cfg.Peers, Join: n.cfg.Join, Folder: n.folder, Peers: n.control, Self: n.describe,
		Claims: n.claims, Book: n.book, Changed: &n.changed, Stop: n.stopped, Log: n.log, LogOnce: n.logOnce, Waiting: n.setWaiting,
		Barrier: func() (uint64, error) {
			reply, err := n.Write(batch.Request{})
			return reply.Index, err
		},
	}
	if n.catchingUp.Load() {
		if err := standing.CatchUp(); err != nil || notify.Closed(n.stopped) {
			return err
		}
		n.catchingUp.Store(false)
		n.time.Update()
		n.changed.Broadcast()
	}
	timer := election.Timer{
		ID: n.cfg.ID, Heartbeat: n.cfg.HeartbeatTimeout, View: n.electionView, Stand: n.transport.Stand, Wake: n.suspicion,
	}
	n.work(func() error { return n.raft.TimeElections(timer, n.stopped) })
	n.workers.Go(func() { n.flags.Review(n.describe, n.folder, n.control, n.log, n.stopped) })
	return standing.Watch()
}

func (n *Node) electionView() election.View {
	way := n.router.current()
	return election.View{
		Now: monotonic.Now(), Term: way.term, Leader: way.leader.ID, Heard: monotonic.Instant(way.heard.Load()), Shut: way.shut.Load(),
		Promise: n.transport.PromiseTo(way.leader.ID), Members: n.raft.Members(), WriteTime: n.folder.WriteTime(),
	}
}

// work runs a job whose failure ends the node.
func (n *Node) work(job func() error) {
	n.workers.Go(func() {
		if err := job(); err != nil {
			n.fail(err)
		}
	})
}

// Failed delivers the fault after which the node cannot go on. Close it then.
func (n *Node) Failed() <-chan error { return n.failed }

func (n *Node) fail(err error) {
	if notify.Closed(n.stopped) {
		return
	}
	select {
	case n.failed <- err:
	default:
	}
	n.stop()
}

func (n *Node) stop() {
	n.stopOnce.Do(func() {
		close(n.stopped)
		n.router.set(newRoute(math.MaxUint64))
		n.folder.Interrupt()
		n.network.Close()
		_ = n.transport.Close() // it cannot fail
	})
}

// Close stops the node and releases its folder. Call it once.
func (n *Node) Close() error {
	n.stop()
	done := make(chan error, 1)
	go func() {
		n.workers.Wait()
		n.machine.Snapshotting <- struct{}{}
		done <- n.folder.Close()
	}()
	select {
	case err := <-done:
		return err
	case <-time.After(closeWait):
		return errors.New("gave up waiting for the disk; every acknowledged write is synced")
	}
}

// Origin returns the batch.Batch.Origin of this node's batches.
func (n *Node) Origin() uint64 { return n.run }

// presentMembers is nil while the node catches up, through configurations that may be long gone.
func (n *Node) presentMembers() roster.Roster {
	if n.catchingUp.Load() {
		return nil
	}
	return n.raft.Members()
}
