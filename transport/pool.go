package transport

import (
	"errors"
	"net"
	"os"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// A leader uses two connections a peer: one for heartbeats and one for the log.
const maxIdle = 2

// connPool holds the Raft channel's outgoing connections.
type connPool struct {
	mu     sync.Mutex
	idle   map[raft.ServerID][]*Conn
	busy   map[*Conn]raft.ServerID
	closed bool
}

// take returns an idle connection to id, now busy, or nil.
func (p *connPool) take(id raft.ServerID) *Conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	idle := p.idle[id]
	if len(idle) == 0 {
		return nil
	}
	c := idle[len(idle)-1]
	p.idle[id], p.busy[c] = idle[:len(idle)-1], id
	return c
}

// add tracks a new connection as busy.
func (p *connPool) add(id raft.ServerID, c *Conn) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		c.Close()
		return net.ErrClosed
	}
	if p.busy == nil {
		p.idle, p.busy = map[raft.ServerID][]*Conn{}, map[*Conn]raft.ServerID{}
	}
	p.busy[c] = id
	return nil
}

func (p *connPool) release(c *Conn, reusable bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	id, tracked := p.busy[c]
	delete(p.busy, c)
	if tracked && reusable && len(p.idle[id]) < maxIdle {
		p.idle[id] = append(p.idle[id], c)
	} else {
		c.Close()
	}
}

// reset closes the connections to id, except those on which a long message is
// getting through. It reports whether there is one.
func (p *connPool) reset(id raft.ServerID) (moving bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for c, to := range p.busy {
		switch {
		case to != id:
		case c.moving():
			moving = true
		default:
			c.Close()
			delete(p.busy, c)
		}
	}
	for _, c := range p.idle[id] {
		c.Close()
	}
	delete(p.idle, id)
	return moving
}

// moving reports whether a long message to id is getting through.
func (p *connPool) moving(id raft.ServerID) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	for c, to := range p.busy {
		if to == id && c.moving() {
			return true
		}
	}
	return false
}

func (p *connPool) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for c := range p.busy {
		c.Close()
	}
	for _, idle := range p.idle {
		for _, c := range idle {
			c.Close()
		}
	}
	p.closed, p.busy, p.idle = true, nil, nil
}

// peer is the target of a call.
type peer struct {
	id   raft.ServerID
	addr raft.ServerAddress
}

func (t *Raft) connect(to peer) (*Conn, error) {
	c, err := t.network.Dial(string(to.id), string(to.addr), raftChannel)
	if err != nil {
		return nil, err
	}
	return c, t.pool.add(to.id, c)
}

// call sends q and waits for its answer, on an idle connection if there is one.
func (t *Raft) call(to peer, kind byte, q *request, wait time.Duration) (answer, error) {
	if c := t.pool.take(to.id); c != nil {
		a, err := t.exchange(c, to, kind, q, wait)
		// The peer may have closed the connection while it was idle.
		if err == nil || refused(err) || errors.Is(err, os.ErrDeadlineExceeded) {
			return a, err
		}
	}
	return t.callFresh(to, kind, q, wait)
}

// callFresh is call on a new connection, which cannot have died unnoticed.
func (t *Raft) callFresh(to peer, kind byte, q *request, wait time.Duration) (answer, error) {
	c, err := t.connect(to)
	if err != nil {
		return answer{}, err
	}
	return t.exchange(c, to, kind, q, wait)
}

func (t *Raft) exchange(c *Conn, to peer, kind byte, q *request, wait time.Duration) (a answer, err error) {
	defer func() { t.pool.release(c, err == nil || refused(err)) }()
	head, tail := q.encode(c.Frame(kind))
	if len(head)+len(tail) >= longMessage {
		term := q.term
		return whileSending(c, func() error { return c.send(head, tail) }, func() (answer, error) { return t.awaitAnswer(c, to, term, wait) })
	}
	if err := c.send(head, tail); err != nil {
		return answer{}, err
	}
	return t.awaitAnswer(c, to, q.term, wait)
}
