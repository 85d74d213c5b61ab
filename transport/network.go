package transport

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/internal/incarnation"
	"hashkeep/internal/logonce"
	"hashkeep/internal/nonblock"
)

// Config describes this node to the network.
type Config struct {
	ID        string
	Advertise string
	Listener  net.Listener // nil for a network that only dials
	Cluster   string       // empty until SetCluster
	Secret    string       // empty for plain TCP
	// OtherSecrets are accepted from peers too, while Secret is being changed.
	OtherSecrets []string
	Seeds        map[string]string // further addresses to try, by ID
	// Heartbeat is Raft's heartbeat timeout. Twice as much silence ends a
	// dial or a connection.
	Heartbeat time.Duration
	// MaxInbound bounds the connections that are accepted; 0 means 1,024.
	MaxInbound int
	Logger     *slog.Logger

	// MaxLevel is the highest level that this node takes part in, and Level
	// returns the cluster's. A node that cannot reach it is refused.
	MaxLevel uint64
	Level    func() uint64
	// ClockRead hears the clock of each node that this one calls.
	ClockRead func(Reading)
	// LogTime, if not nil, returns the time that this node holds deadlines against, for its peers to read.
	LogTime func() time.Time
	// Claimed hears of a node of another cluster that calls this one as its member.
	Claimed func(id, addr string)
	// Incarnation returns this node's own, or the latest that it knows of another
	// ID. An earlier one is refused. Replaced hears of a node that refuses this one so.
	Incarnation func(id string) incarnation.Incarnation
	Replaced    func(by string)
}

// Network owns the peer port and every connection to other nodes.
type Network struct {
	cfg     Config
	silence time.Duration
	keyring atomic.Pointer[keyring] // nil for plain TCP; replaced under mu
	log     *slog.Logger
	book    *addressBook
	closed  chan struct{}

	mu        sync.Mutex
	cluster   string
	handlers  map[Channel]func(*Conn)
	conns     map[*Conn]struct{} // nil once closed
	ungreeted []*Conn            // oldest first
}

// Listen starts to accept peers on cfg.Listener.
func Listen(cfg Config) (*Network, error) {
	cfg.MaxInbound = cmp.Or(cfg.MaxInbound, maxInbound)
	n := &Network{
		cfg: cfg, silence: 2 * cfg.Heartbeat, log: logonce.New(cfg.Logger), book: newAddressBook(cfg.Seeds),
		cluster: cfg.Cluster, closed: make(chan struct{}), handlers: map[Channel]func(*Conn){}, conns: map[*Conn]struct{}{},
	}
	if cfg.Secret != "" {
		k, err := newKeyring(cfg.Secret, cfg.OtherSecrets, nil)
		if err != nil {
			return nil, fmt.Errorf("derive the peer key: %w", err)
		}
		n.keyring.Store(k)
	}
	if cfg.Listener != nil {
		go n.accept()
	}
	return n, nil
}

// SetCluster fixes the cluster whose members this node talks to.
func (n *Network) SetCluster(id string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.cluster = id
}

// Handle opens a channel. Each connection gets a goroutine, and is closed when serve returns.
func (n *Network) Handle(ch Channel, serve func(*Conn)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.handlers[ch] = serve
}

// Close ends the listener and all connections.
func (n *Network) Close() {
	n.mu.Lock()
	conns := n.conns
	n.conns = nil
	n.mu.Unlock()
	if conns == nil {
		return
	}
	close(n.closed)
	if n.cfg.Listener != nil {
		_ = n.cfg.Listener.Close()
	}
	for c := range conns {
		c.Close()
	}
}

// Dial connects to the node id, which should be at addr. With an empty id it
// connects to whichever node is there.
func (n *Network) Dial(id, addr string, ch Channel) (*Conn, error) {
	if id == "" {
		return n.dial(id, addr, ch)
	}
	addr = n.book.pick(id, addr)
	c, err := n.dial(id, addr, ch)
	if err != nil {
		n.book.failed(id, addr)
		return nil, err
	}
	n.book.reached(id, addr)
	return c, nil
}

func (n *Network) dial(id, addr string, ch Channel) (*Conn, error) {
	// Names are resolved at every dial: a container may return with a new IP.
	socket, err := net.DialTimeout("tcp", addr, n.silence)
	if err != nil {
		return nil, err
	}
	c, err := n.adopt(socket, tls.Client)
	if err != nil {
		return nil, err
	}
	if err := n.greet(c, id, ch); err != nil {
		c.Close()
		if errors.Is(err, io.EOF) {
			err = fmt.Errorf("%w (it is stopping, or is not a peer port with the same --peer-secret setting)", err)
		}
		return nil, fmt.Errorf("greet %s: %w", addr, err)
	}
	return c, nil
}

func (n *Network) greet(c *Conn, id string, ch Channel) error {
	hello, answer := n.greeting(), greeting{}
	hello.To, hello.Channel = id, ch
	began := time.Now()
	if err := hello.write(c.stream); err != nil {
		return err
	}
	if err := answer.read(c.stream); err != nil {
		return err
	}
	if answer.Refusal != "" && id == "" && hello.Cluster != "" && answer.Cluster != "" && answer.Cluster != hello.Cluster {
		return ErrOtherCluster
	}
	if answer.Replaced && n.cfg.Replaced != nil {
		n.cfg.Replaced(answer.From)
	}
	if answer.Refusal != "" {
		return errors.New(answer.Refusal)
	}
	if err := n.identify(c, &answer); err != nil {
		return err
	}
	if err := n.checkLevel(&answer); err != nil {
		return err
	}
	roundTrip := time.Since(began)
	if answer.Cluster != "" && answer.Cluster == hello.Cluster {
		n.book.announce(answer.From, answer.Addr)
		n.book.timed(answer.From, roundTrip)
	}
	n.noteClock(&answer, roundTrip)
	c.open(&answer)
	return nil
}

func (n *Network) greeting() greeting {
	n.mu.Lock()
	defer n.mu.Unlock()
	g := greeting{
		From: n.cfg.ID, Cluster: n.cluster, Addr: n.cfg.Advertise,
		Level: n.cfg.MaxLevel, Time: time.Now().UnixMicro(), Receipts: true, Incarnation: n.ownIncarnation(),
	}
	if n.cfg.LogTime != nil {
		g.LogTime = n.cfg.LogTime().UnixMicro()
	}
	return g
}

// adopt tracks conn, and gives it until the silence limit to finish greeting.
func (n *Network) adopt(conn net.Conn, secure func(net.Conn, *tls.Config) *tls.Conn) (*Conn, error) {
	socket := &socket{Conn: nonblock.Wrap(conn)}
	c := &Conn{stream: socket, socket: socket, stall: 3 * n.silence, onClose: n.forget}
	n.mu.Lock()
	defer n.mu.Unlock()
	if k := n.keyring.Load(); k != nil {
		c.stream = secure(socket, k.tls)
	}
	err := socket.SetDeadline(time.Now().Add(n.silence))
	if n.conns == nil {
		err = net.ErrClosed
	}
	if err != nil {
		_ = socket.Close()
		return nil, err
	}
	n.conns[c] = struct{}{}
	return c, nil
}

func (n *Network) forget(c *Conn) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.conns, c)
}
