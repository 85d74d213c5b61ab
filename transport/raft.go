package transport

import (
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/monotonic"
)

// Local is what Raft needs to know of, and to tell, the node that it serves.
type Local interface {
	// Term returns Raft's current term.
	Term() uint64
	// Leads reports whether this node should still act as the leader of term towards peer.
	Leads(term uint64, peer raft.ServerID) bool
	// MayVote is false while the node may have forgotten what it acknowledged.
	MayVote() bool
	// Applied returns the index that the state machine has reached.
	Applied() uint64
	// SnapshotIndex returns the last index that is both in a snapshot on disk and applied.
	SnapshotIndex() uint64
	// Holds reports whether the entry is in this node's log or snapshot.
	Holds(index, term uint64) bool
	// AwaitDurable returns once this node's own log is synced through index.
	AwaitDurable(index uint64) error

	// LeaderSeen reports a message from the leader of term.
	LeaderSeen(term uint64, id, addr string)
	// Contacted reports the outcome of a leader's message to a peer.
	Contacted(Contact)
}

// Voter is a Local that does more for elections. With any other, the transport
// takes the term and the vote to be on disk as soon as Raft has set them, and
// votes only for the voters of its own configuration.
type Voter interface {
	// Voters returns the voters of the configuration that Raft acts on.
	Voters() []raft.ServerID
	// SaveTerm returns once Raft's current term is on disk.
	SaveTerm() error
	// AwaitVote reports whether a vote in term or later reached the disk within limit.
	AwaitVote(term uint64, limit time.Duration) bool
	// LostLeader returns the address of the leader that Raft still follows, if
	// this node takes that leader for dead, and otherwise "".
	LostLeader() raft.ServerAddress
}

type plainVoter struct{}

func (plainVoter) Voters() []raft.ServerID              { return nil }
func (plainVoter) SaveTerm() error                      { return nil }
func (plainVoter) AwaitVote(uint64, time.Duration) bool { return true }
func (plainVoter) LostLeader() raft.ServerAddress       { return "" }

// Contact is the outcome of a leader's message to a peer.
type Contact struct {
	Peer raft.ServerID
	Term uint64
	// Promise is zero unless the peer has answered. Then it was in Term after
	// Sent, and helps elect nobody else until Sent+Promise.
	Sent    monotonic.Instant
	Promise time.Duration
	Match   uint64 // the peer's log equals the leader's through here; 0 if not learned

	// With no promise, one of these is set if the peer is not simply silent.
	Arrived uint64 // this many bytes of a long message have reached it
	Failure string // why entries or a snapshot did not; it says nothing of heartbeats
}

var errBusy = errors.New("the node is busy with its disk")

// Raft is the raft.Transport.
type Raft struct {
	network      *Network
	local        Local
	voter        Voter
	heartbeat    time.Duration
	shortPromise time.Duration // to a leader that is no distance away
	consumer     chan raft.RPC
	started      chan struct{}
	closed       chan struct{}
	closeOnce    sync.Once

	// logTurn is held while a received message may change the log, so that
	// what was checked beforehand still holds when Raft acts.
	logTurn chan struct{}
	// voteTurn is held while Raft judges a candidate or is made one. It guards yieldUntil.
	voteTurn   chan struct{}
	yieldUntil monotonic.Instant

	promisedUntil atomic.Int64                               // a monotonic.Instant; see votes.go
	transferTerm  atomic.Uint64                              // the term that the last leader asked this node to win
	preVote       atomic.Pointer[raft.RequestPreVoteRequest] // that of the present round

	pool    connPool
	beats   beats
	commits commitHints

	arriving atomic.Int64 // see Arriving
}

// Without these two, Raft would silently go without pre-votes and never close the transport.
var (
	_ raft.WithPreVote = (*Raft)(nil)
	_ raft.WithClose   = (*Raft)(nil)
)

// NewRaft makes a transport that sends and receives nothing until Start.
func NewRaft(network *Network, local Local) *Raft {
	t := &Raft{
		network: network, local: local, heartbeat: network.cfg.Heartbeat, shortPromise: network.cfg.Heartbeat * 3 / 10,
		consumer: make(chan raft.RPC), started: make(chan struct{}), closed: make(chan struct{}),
		logTurn: make(chan struct{}, 1), voteTurn: make(chan struct{}, 1),
	}
	t.voter = plainVoter{}
	if v, ok := local.(Voter); ok {
		t.voter = v
	}
	t.beats.pending = map[raft.ServerID]*beat{}
	t.commits.wake = make(chan struct{}, 1)
	// An earlier run of this node may have made a promise that still stands,
	// and earlier versions promise for a whole heartbeat timeout.
	t.promise(t.heartbeat)
	return t
}

// Start lets messages flow.
func (t *Raft) Start() {
	close(t.started)
	t.network.Handle(raftChannel, t.serve)
	go t.pushCommits()
}

func (t *Raft) awaitStart() error {
	select {
	case <-t.started:
		return nil
	case <-t.closed:
		return net.ErrClosed
	}
}

// Close fails all calls, present and future.
func (t *Raft) Close() error {
	t.closeOnce.Do(func() { close(t.closed) })
	t.pool.close()
	return nil
}

// Consumer implements raft.Transport.
func (t *Raft) Consumer() <-chan raft.RPC { return t.consumer }

// LocalAddr implements raft.Transport. The address may hold a host name.
func (t *Raft) LocalAddr() raft.ServerAddress { return raft.ServerAddress(t.network.cfg.Advertise) }

// EncodePeer implements raft.Transport.
func (*Raft) EncodePeer(_ raft.ServerID, addr raft.ServerAddress) []byte { return []byte(addr) }

// DecodePeer implements raft.Transport.
func (*Raft) DecodePeer(b []byte) raft.ServerAddress { return raft.ServerAddress(b) }

// SetHeartbeatHandler declines Raft's fast path, which changes the term off
// the main loop and so lets a deposed leader append in the new term
// (hashicorp/raft 695). receiveHeartbeat has a safe one.
func (*Raft) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntriesPipeline declines pipelining, which can wedge for good after a
// rejected append (hashicorp/raft 612).
func (*Raft) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}
