package resp

import (
	"cmp"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"hashkeep/resp/internal/socket"
)

// clientMemory bounds what all clients together keep in the node: the replies
// that wait for them and, apart from those, their unfinished requests.
//
// Replies have an easy level, an eighth of the limit. Above it, a client is
// served only as fast as it reads. But a client that writes a whole pipeline
// before it reads would then wait for ever, so one with a backlog of input is
// served up to the limit. Clients that have stopped, and neither read nor write,
// may keep the easy level between them, and the largest is dropped first. A
// client that reads is never dropped, nor is one that has the memory to itself.
type clientMemory struct {
	limit    int
	patience time.Duration // silence after which a client has stopped

	replies, requests atomic.Int64
	evicted           atomic.Uint64

	builder chan struct{} // held by the one connection that is building a large reply
	starved atomic.Bool   // that connection waits for room
}

const (
	stoppedAfter = 2 * time.Second
	stepBytes    = 4 << 20
	// A connection's unfinished requests count once they take more than this.
	freeRequestBytes = 64 << 10

	errEvicted = "ERR clients hold too much of this node's memory, and this one held most (--max-client-memory)"
)

var errNoRoom = errors.New("the replies waiting for other clients leave no room for this one (--max-client-memory)")

func newClientMemory(limit int) *clientMemory {
	return &clientMemory{limit: limit, patience: stoppedAfter, builder: make(chan struct{}, 1)}
}

func (m *clientMemory) waiting() int { return int(m.replies.Load()) }

func (m *clientMemory) easy() int { return m.limit / 8 }

// alone reports whether the rest of total is too little to hold own against a client.
func (m *clientMemory) alone(own, total int) bool { return total-own <= m.easy()/2 }

// step returns the bytes of replies that a read may build without waiting for room.
func (m *clientMemory) step() int {
	switch total := m.waiting(); {
	case total > 2*m.limit:
		return stepBytes / 64
	case total > m.limit:
		return stepBytes / 4
	}
	return stepBytes
}

// mustWait reports whether a client with own bytes waiting has to read some
// before it is served further. onlyReads says that nothing but reads is left to
// serve, so that the client cannot notice the delay.
func (m *clientMemory) mustWait(own int, onlyReads bool, backlogged func() bool) bool {
	total := m.waiting()
	switch {
	case own == 0 || total <= m.easy():
		return false
	case m.alone(own, total):
		return onlyReads && !backlogged()
	}
	return total > m.limit || !backlogged()
}

// pace waits while the client must. The socket's stall timeout bounds that.
func (m *clientMemory) pace(sock *socket.Conn, onlyReads bool, wanted func() bool) {
	for m.mustWait(sock.Pending(), onlyReads, sock.Backlogged) && !sock.Lost() && wanted() {
		sock.AwaitProgress(tickInterval)
	}
}

// beginLarge waits for the turn, and the room, to build a reply of more than a
// step. Unless it fails, endLarge must follow once that reply is counted.
func (m *clientMemory) beginLarge(sock *socket.Conn, limit time.Duration) error {
	deadline := time.Now().Add(limit)
	select {
	case m.builder <- struct{}{}:
	case <-time.After(limit):
		return errNoRoom
	}
	defer m.starved.Store(false)
	// It takes time to tell whether those who came before read their replies.
	for began := time.Now(); !sock.Lost() && time.Now().Before(deadline); time.Sleep(tickInterval / 20) {
		others := m.waiting() - sock.Pending()
		if others <= 2*m.easy() || others <= m.limit && time.Since(began) >= m.patience/2 {
			return nil
		}
		m.starved.Store(others > m.limit)
	}
	m.endLarge()
	return errNoRoom
}

func (m *clientMemory) endLarge() { <-m.builder }

// holder is a client's share of replies or of requests.
type holder struct {
	conn  *conn
	bytes int
	still time.Duration // for which it has been silent, or has held its requests
	// It has a backlog of input, so its silence may be the node's doing.
	backlogged bool
}

func largestFirst(holders []holder) {
	slices.SortFunc(holders, func(a, b holder) int { return cmp.Compare(b.bytes, a.bytes) })
}

// replyOffenders picks the clients to drop for the replies that they leave waiting.
func (m *clientMemory) replyOffenders(holders []holder) []holder {
	total, patience := sum(holders), m.patience
	if total > 2*m.limit {
		patience /= 4
	}
	holders = slices.DeleteFunc(holders, func(h holder) bool { return h.still < patience || h.backlogged && total <= m.limit })
	largestFirst(holders)
	stopped := sum(holders)
	for i, h := range holders {
		if stopped <= m.easy() && total <= m.limit || m.alone(h.bytes, total) && !m.starved.Load() {
			return holders[:i]
		}
		stopped, total = stopped-h.bytes, total-h.bytes
	}
	return holders
}

// requestOffenders picks the clients to drop for their unfinished requests.
// Those that began only now are spared, up to twice the limit.
func (m *clientMemory) requestOffenders(holders []holder) (offenders []holder) {
	total := sum(holders)
	largestFirst(holders)
	for _, h := range holders {
		if total > m.limit && !m.alone(h.bytes, total) && (h.still >= m.patience || total > 2*m.limit) {
			offenders, total = append(offenders, h), total-h.bytes
		}
	}
	return offenders
}

func sum(holders []holder) (bytes int) {
	for _, h := range holders {
		bytes += h.bytes
	}
	return bytes
}

// evict drops the clients that hold too much.
func (s *Server) evict() {
	m := s.memory
	if m.waiting() <= m.easy() && int(m.requests.Load()) <= m.limit {
		return
	}
	var replies, requests []holder
	now := s.now()
	s.each(func(c *conn) {
		if c.sock.Lost() {
			return
		}
		if n := c.sock.Pending(); n > 0 {
			silence := c.sock.Silence()
			replies = append(replies, holder{c, n, silence, silence >= m.patience && c.sock.Backlogged()})
		}
		if p := c.profiled(); p.held > 0 {
			requests = append(requests, holder{conn: c, bytes: p.held, still: now - p.heldSince})
		}
	})
	for what, offenders := range map[string][]holder{"unread replies": m.replyOffenders(replies), "unfinished requests": m.requestOffenders(requests)} {
		for _, h := range offenders {
			if !h.conn.sock.Lost() {
				m.evicted.Add(1)
				h.conn.dismiss(errEvicted)
				s.cfg.Logger.Warn("dropped a client to stay within --max-client-memory", "client", h.conn.sock.RemoteAddr().String(),
					"name", h.conn.profiled().name, "holding", what, "bytes", h.bytes)
			}
		}
	}
}
