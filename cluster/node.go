package cluster

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/storage"
	"hashkeep/fsm"
	"hashkeep/internal/logonce"
	"hashkeep/internal/notify"
	"hashkeep/transport"
)

// ErrRemoved is the cause of a node's stop after it was removed from its cluster.
var ErrRemoved = errors.New("this node was removed from its cluster; to add it again, empty its data folder and start it with --join")

var errStopping = errors.New("this node is stopping")

const closeWait = 5 * time.Second

// Node is one member of a cluster. Its methods are safe for concurrent use.
type Node struct {
	cfg     Config
	log     *slog.Logger
	logOnce *slog.Logger
	metrics *metrics

	store     *fsm.Store
	machine   *machine
	folder    *storage.Folder
	network   *transport.Network
	transport *transport.Raft

	// A node starts in two steps. The folder's stores may be used once loaded
	// is set, and raft is nil until the node knows its cluster.
	loaded     atomic.Bool
	raft       atomic.Pointer[raft.Raft]
	catchingUp atomic.Bool
	outgrown   bool // watchMembership's

	origin   uint64
	sequence sequence
	// leaderIndex is the highest index that a leader has reported as applied.
	leaderIndex atomic.Uint64

	routeMu sync.Mutex // held to replace route
	route   atomic.Pointer[route]
	// changed fires when the route, loaded, catchingUp or the applied index does.
	changed notify.Signal

	snapshotTurn chan struct{} // holds a token while a snapshot is written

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
		origin:       rand.Uint64() | 1, //nolint:gosec // It must be unique, not secret.
		snapshotTurn: make(chan struct{}, 1), failed: make(chan error, 1), stopped: make(chan struct{}),
	}
	n.route.Store(&route{done: make(chan struct{})})
	n.metrics = newMetrics()
	n.folder, err = storage.Open(storage.Options{
		Dir: cfg.Dir, ID: cfg.ID, LogStore: cfg.LogStore, Patience: cfg.diskPatience(), Logger: cfg.Logger,
		Damaged: n.fail, Synced: func(d time.Duration) { n.metrics.syncTime.Observe(d.Seconds()) },
	})
	if err != nil {
		return nil, err
	}
	if err := n.listen(); err != nil {
		return nil, errors.Join(err, n.folder.Close())
	}
	n.workers.Go(func() {
		if err := n.start(); err != nil {
			n.fail(err)
		}
	})
	return n, nil
}

func (n *Node) listen() (err error) {
	id := n.folder.Identity()
	if id.Removed {
		// Not wrapped: starting a removed node is a mistake, not a clean stop.
		return fmt.Errorf("%s: %s", n.cfg.Dir, ErrRemoved.Error())
	}
	n.catchingUp.Store(id.CatchingUp)
	n.machine = &machine{store: n.store, folder: n.folder, applied: n.changed.Broadcast, reconfigured: n.refreshLease, failed: n.fail}
	if err := n.metrics.register(n); err != nil {
		return err
	}
	seeds := map[string]string{}
	for _, p := range n.cfg.Peers {
		seeds[p.ID] = p.Addr
	}
	n.network, err = transport.Listen(transport.Config{
		ID: n.cfg.ID, Advertise: n.cfg.Advertise, Listener: n.cfg.Listener, Secret: n.cfg.PeerSecret,
		Cluster: id.Cluster, Seeds: seeds, Heartbeat: n.cfg.HeartbeatTimeout, Logger: n.log,
		MaxInbound: n.cfg.MaxPeerConns,
	})
	if err != nil {
		return err
	}
	n.transport = transport.NewRaft(n.network, local{n})
	n.network.Handle(transport.Control, n.serveControl)
	return nil
}

func (n *Node) start() error {
	if err := n.folder.Load(); err != nil {
		return err
	}
	if err := n.machine.load(n.folder.Log.Committed(), n.stopped); err != nil {
		return err
	}
	n.loaded.Store(true)
	n.changed.Broadcast()
	if n.folder.Identity().Cluster == "" {
		if err := n.findCluster(); err != nil {
			return err
		}
	}
	r, err := n.startRaft()
	if err != nil {
		return fmt.Errorf("cannot start Raft on %s: %w", n.cfg.Dir, err)
	}
	n.network.Handle(transport.Forward, n.serveForwarded)
	n.workers.Go(func() { n.followLeadership(r) })
	n.workers.Go(n.watchLeader)
	n.workers.Go(n.keepHouse)
	n.workers.Go(n.watchMembership)
	<-n.stopped
	return r.Shutdown().Error()
}

// Failed delivers the fault after which the node cannot go on. Close it then.
func (n *Node) Failed() <-chan error { return n.failed }

func (n *Node) fail(err error) {
	if n.stopping() {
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
		n.setRoute(&route{term: ^uint64(0), done: make(chan struct{})})
		n.folder.Interrupt()
		n.network.Close()
		_ = n.transport.Close() // it cannot fail
	})
}

func (n *Node) stopping() bool {
	select {
	case <-n.stopped:
		return true
	default:
		return false
	}
}

// Close stops the node and releases its folder. Call it once.
func (n *Node) Close() error {
	n.stop()
	closed := make(chan error, 1)
	go func() {
		n.workers.Wait()
		n.snapshotTurn <- struct{}{}
		closed <- n.folder.Close()
	}()
	select {
	case err := <-closed:
		return err
	case <-time.After(closeWait):
		return errors.New("gave up waiting for the disk; every acknowledged write is synced")
	}
}

// Origin returns the batch.Batch.Origin of this node's batches.
func (n *Node) Origin() uint64 { return n.origin }
