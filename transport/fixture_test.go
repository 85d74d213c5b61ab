package transport

import (
	"errors"
	"log/slog"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// Long, so that a busy machine cannot end a connection or a promise.
	testHeartbeat = 3 * time.Second
	testWait      = 20 * time.Second
)

// end is one node's transport, with a Local that the test steers.
type end struct {
	*Raft
	id   raft.ServerID
	addr raft.ServerAddress

	term, applied, snapshot, held, asked atomic.Uint64
	deposed, abstaining, unsaved         atomic.Bool
	lost                                 atomic.Bool
	durable                              func(uint64) error

	mu       sync.Mutex
	contacts []Contact
}

func (e *end) Term() uint64                         { return e.term.Load() }
func (e *end) Leads(uint64, raft.ServerID) bool     { return !e.deposed.Load() }
func (e *end) Applied() uint64                      { return e.applied.Load() }
func (e *end) SnapshotIndex() uint64                { return e.snapshot.Load() }
func (e *end) Holds(index, _ uint64) bool           { return index <= e.held.Load() }
func (e *end) AwaitDurable(index uint64) error      { return e.durable(index) }
func (e *end) Voters() []raft.ServerID              { return []raft.ServerID{"a", "b"} }
func (e *end) AwaitVote(uint64, time.Duration) bool { return !e.unsaved.Load() }
func (e *end) MayVote() bool {
	defer e.asked.Add(1)
	return !e.abstaining.Load()
}

func (e *end) LostLeader() raft.ServerAddress {
	if e.lost.Load() {
		return "leader:1"
	}
	return ""
}

func (e *end) SaveTerm() error {
	if e.unsaved.Load() {
		return errors.New("the term is not on disk")
	}
	return nil
}

func (e *end) LeaderSeen(uint64, string, string) {}
func (e *end) Contacted(c Contact) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.contacts = append(e.contacts, c)
}

func (e *end) lastContact() Contact {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.contacts[len(e.contacts)-1]
}

func listen(t *testing.T, cfg Config) *Network {
	t.Helper()
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	cfg.Listener, cfg.Advertise, cfg.Heartbeat, cfg.Logger = ln, ln.Addr().String(), testHeartbeat, slog.New(slog.DiscardHandler)
	n, err := Listen(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.Close)
	return n
}

// newEnd returns a transport in term 5 that has not been started.
func newEnd(t *testing.T, id string) *end {
	t.Helper()
	n := listen(t, Config{ID: id, Cluster: "c"})
	e := &end{id: raft.ServerID(id), addr: raft.ServerAddress(n.cfg.Advertise), durable: func(uint64) error { return nil }}
	e.term.Store(5)
	e.Raft = NewRaft(n, e)
	t.Cleanup(func() { _ = e.Close() })
	return e
}

func pair(t *testing.T) (a, b *end) {
	t.Helper()
	a, b = newEnd(t, "a"), newEnd(t, "b")
	a.Start()
	b.Start()
	return a, b
}

func (e *end) header() raft.RPCHeader { return raft.RPCHeader{ID: []byte(e.id), Addr: []byte(e.addr)} }

func receive[T any](t *testing.T, ch <-chan T) T {
	t.Helper()
	select {
	case v := <-ch:
		return v
	case <-time.After(testWait):
		t.Fatal("nothing arrived")
		panic("unreachable")
	}
}

func background(call func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- call() }()
	return done
}

func mustSucceed(t *testing.T, done <-chan error) {
	t.Helper()
	if err := receive(t, done); err != nil {
		t.Fatal(err)
	}
}

// accept plays Raft's main loop for one append, and returns it.
func (e *end) accept(t *testing.T) *raft.AppendEntriesRequest {
	t.Helper()
	rpc := receive(t, e.Consumer())
	req, ok := rpc.Command.(*raft.AppendEntriesRequest)
	if !ok {
		t.Fatalf("Raft got a %T", rpc.Command)
	}
	rpc.Respond(&raft.AppendEntriesResponse{Term: req.Term, Success: true}, nil)
	return req
}

func entryData(index uint64, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(index)}).Read(data)
	return data
}

// send appends count entries of size bytes after prev, in term 5.
func (e *end) send(to *end, prev, commit uint64, count, size int) <-chan error {
	req := &raft.AppendEntriesRequest{RPCHeader: e.header(), Term: 5, PrevLogEntry: prev, PrevLogTerm: 4, LeaderCommitIndex: commit}
	for i := range uint64(count) {
		req.Entries = append(req.Entries, &raft.Log{Index: prev + 1 + i, Term: 5, Data: entryData(prev+1+i, size)})
	}
	return background(func() error { return e.AppendEntries(to.id, to.addr, req, &raft.AppendEntriesResponse{}) })
}
