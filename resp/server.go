package resp

import (
	"cmp"
	"container/list"
	"context"
	"errors"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/fsm"
	"hashkeep/internal/acl"
	"hashkeep/resp/internal/budget"
	"hashkeep/resp/internal/pipeline"
	"hashkeep/resp/internal/pubsub"
	"hashkeep/resp/internal/socket"
	"hashkeep/resp/internal/stats"
	"hashkeep/resp/internal/tracking"
	"hashkeep/resp/internal/waiting"
)

const (
	tickInterval = 100 * time.Millisecond
	// A client that has replies waiting and neither reads nor writes for so long is dropped.
	stallTimeout = time.Minute
	// At shutdown, a client has so long to finish sending its pipeline.
	shutdownGrace = time.Second
	// Caches are emptied when this node could not hear of writes for so long.
	leaderlessFlush = time.Second
)

// Server serves the Redis protocol for one node.
type Server struct {
	backend
	killer     scriptKiller // nil if the node is none
	others     clientsNode  // likewise, and on the Sentinel port
	pipes      pipeline.Config
	table      *table
	users      atomic.Pointer[acl.Users]
	stats      *stats.Stats
	lastReset  atomic.Pointer[counts] // nil before any CONFIG RESETSTAT
	slowlog    stats.Slowlog
	memberPoll memberPoll
	sweeper    socket.Sweeper
	spaces     sync.Pool // of *workspace
	runID      string

	main     *Server   // the client port's, whose users count; often this one
	sentinel *sentinel // nil unless this is the Sentinel port's

	admitted, rejected atomic.Uint64 // connections; the first gives their IDs

	draining   atomic.Bool
	backups    chan struct{} // semaphore
	turnedAway chan struct{} // semaphore
	running    sync.WaitGroup

	mu        sync.Mutex
	listeners []net.Listener
	addr      string // of the first that Serve was given
	conns     map[uint64]*conn
	newcomers list.List // of *conn, oldest first; see admission.go
}

// NewServer returns a server for node, whose state machine is store.
func NewServer(cfg Config, node Node, store *fsm.Store) *Server {
	s := newServer(cfg.withDefaults(), node, store, newTable())
	if s.counter, _ = node.(countingNode); s.counter != nil {
		s.hub.Counts = s.counter.Subscribers()
	}
	if s.others, _ = node.(clientsNode); s.others != nil {
		s.others.AnswerClients(s.answerElsewhere)
	}
	store.Listen(s.hub)
	store.Observe(observer{&s.backend})
	store.ObserveReads(s.tracking.KeyRead)
	store.ObserveDenials(s.scriptDenied)
	store.OnSweep(s.swept)
	if cfg.Metrics != nil {
		s.registerMetrics(cfg.Metrics)
	}
	return s
}

// newServer returns a server that hears nothing from the store.
func newServer(cfg Config, node Node, store *fsm.Store, commands *table) *Server {
	s := &Server{
		backend: backend{
			cfg: cfg, node: node, store: store, started: time.Now(), stall: stallTimeout,
			tracking: tracking.New(node.Origin(), cfg.MaxTrackedKeys),
			hub:      pubsub.New(node.Origin(), cfg.MaxClientMemory),
			memory:   budget.New(cfg.MaxClientMemory),
			budgets:  budgetsOf(node, &cfg),
		},
		table:      commands,
		slowlog:    stats.Slowlog{Limit: cfg.SlowlogLen, Threshold: cfg.SlowlogThreshold},
		runID:      newRunID(),
		backups:    make(chan struct{}, maxBackups),
		turnedAway: make(chan struct{}, cfg.MaxRefusals),
		conns:      map[uint64]*conn{},
	}
	s.users.Store(cfg.Users)
	s.stats = stats.New(commands.specs())
	s.pipes = pipeline.Config{MaxBytes: cfg.MaxRequestBytes, MaxArgs: cfg.MaxRequestArgs, Epoch: s.started, OnError: s.noteError}
	s.spaces.New = func() any {
		w := &workspace{}
		w.buffers.Out, w.buffers.Stats = &w.out, s.stats.NextShard()
		return w
	}
	s.killer, _ = node.(scriptKiller)
	patient, _ := node.(PatientNode)
	s.room, s.main = waiting.New(roomNode{&s.backend, patient}), s
	return s
}

// Serve accepts clients from ln, a plain TCP or Unix listener, and closes it.
// After Shutdown it returns nil.
func (s *Server) Serve(ln net.Listener) error {
	stop := make(chan struct{})
	defer close(stop)
	go s.tick(stop)
	if s.sentinel != nil {
		go s.sentinel.watch(stop)
	}
	return s.accept(ln, nil)
}

// accept admits clients until Shutdown. port is nil unless ln is the cluster port's.
func (s *Server) accept(ln net.Listener, port *ClusterPort) error {
	defer func() { _ = ln.Close() }()
	s.mu.Lock()
	s.listeners = append(s.listeners, ln)
	if port == nil && s.addr == "" {
		s.addr = ln.Addr().String()
	}
	s.mu.Unlock()

	var pause time.Duration
	for !s.draining.Load() {
		nc, err := ln.Accept()
		switch {
		case err == nil:
			pause = 0
			s.admit(nc, port)
		case s.draining.Load():
		case errors.Is(err, net.ErrClosed):
			return err
		default:
			// Most often the process is out of files. redcon's loop spins here.
			if pause == 0 {
				s.cfg.Logger.Warn("cannot accept clients; trying again", "err", err)
			}
			pause = min(max(2*pause, 5*time.Millisecond), 250*time.Millisecond)
			time.Sleep(pause)
		}
	}
	return nil
}

func (s *Server) tick(stop <-chan struct{}) {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	led, flushed, deaf := time.Now(), false, false
	for {
		select {
		case <-stop:
			return
		case <-ticker.C:
		}
		s.sweeper.Sweep()
		s.dismissLateNewcomers()
		s.memory.Evict(func(visit func(*budget.Account)) { s.each(func(c *conn) { visit(&c.account) }) })
		was := deaf
		if deaf = s.quorum.review(); deaf && !was { // The subscribers and the blocked clients must leave.
			s.each(func(c *conn) { c.sock.Interrupt() })
		}
		s.stats.Sample(s.now())
		if clients, _, _ := s.tracking.Size(); clients == 0 || s.hearsOfWrites() {
			led, flushed = time.Now(), false
		} else if !flushed && time.Since(led) >= leaderlessFlush {
			s.tracking.AllChanged()
			flushed = true
		}
	}
}

// Shutdown stops accepting, answers the requests that have arrived, and closes
// every connection. If ctx ends first it returns, and leaves each connection
// to close once its batch in flight is answered.
func (s *Server) Shutdown(ctx context.Context) error {
	s.mu.Lock()
	s.draining.Store(true)
	for _, ln := range s.listeners {
		_ = ln.Close()
	}
	s.mu.Unlock()
	s.each(func(c *conn) { c.sock.Interrupt() })

	grace := time.AfterFunc(shutdownGrace, func() { s.each((*conn).kill) })
	done := make(chan struct{})
	go func() {
		s.running.Wait()
		grace.Stop()
		close(done)
	}()
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Commands returns the number of commands served so far.
func (s *Server) Commands() uint64 { return s.stats.Calls() }

func (s *Server) each(visit func(*conn)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range s.conns {
		visit(c)
	}
}

// clients returns the connections that are not being closed, oldest first.
func (s *Server) clients() []*conn {
	s.mu.Lock()
	conns := slices.Collect(maps.Values(s.conns))
	s.mu.Unlock()
	conns = slices.DeleteFunc(conns, func(c *conn) bool { return c.closing.Load() })
	slices.SortFunc(conns, func(a, b *conn) int { return cmp.Compare(a.id, b.id) })
	return conns
}
