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

// reset closes the connections of every peer that match selects.
func (p *connPool) reset(match func(raft.ServerID) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for c, id := range p.busy {
		if match(id) {
			c.Close()
			delete(p.busy, c)
		}
	}
	for id, idle := range p.idle {
		if match(id) {
			for _, c := range idle {
				c.Close()
			}
			delete(p.idle, id)
		}
	}
}

func (p *connPool) close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	p.reset(func(raft.ServerID) bool { return true })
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
		a, err := t.exchange(c, kind, q, wait)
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
	return t.exchange(c, kind, q, wait)
}

func (t *Raft) exchange(c *Conn, kind byte, q *request, wait time.Duration) (a answer, err error) {
	defer func() { t.pool.release(c, err == nil || refused(err)) }()
	if err := c.send(q.encode(c.Frame(kind))); err != nil {
		return answer{}, err
	}
	return receiveAnswer(c, wait)
}

func receiveAnswer(c *Conn, wait time.Duration) (answer, error) {
	kind, payload, err := c.Receive(wait)
	if err != nil {
		return answer{}, err
	}
	return decodeAnswer(kind, payload)
}
