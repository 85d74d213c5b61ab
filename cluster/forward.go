package cluster

import (
	"runtime"
	"sync"
	"time"

	"hashkeep/internal/chunked"
	"hashkeep/internal/clock"
	"hashkeep/internal/codec"
	"hashkeep/transport"
)

const redialPause = 25 * time.Millisecond

// keepAlive and linkSilence let either end notice a dead link well within a request's time.
func (n *Node) keepAlive() time.Duration   { return n.cfg.HeartbeatTimeout / 3 }
func (n *Node) linkSilence() time.Duration { return 2 * n.cfg.HeartbeatTimeout }

// forward sends the route's attempts to the leader, over one link at a time.
// While there is none they stay in the queue, certainly not applied.
func (n *Node) forward(r *route) {
	for {
		if conn, err := n.network.Dial(r.leader.ID, r.leader.Addr, transport.Forward); err == nil {
			l := &link{conn: conn, pending: map[uint64][]*attempt{}, broken: make(chan struct{})}
			go l.receive(n.linkSilence())
			l.send(r, n.keepAlive())
			conn.Close()
			<-l.broken
			for _, attempts := range l.pending {
				finishAll(attempts, outcome{status: statusUnknown})
			}
		}
		if !clock.Sleep(redialPause, r.done) {
			return
		}
	}
}

// link is a follower's end of a forwarding connection, shared by all its clients.
type link struct {
	conn   *transport.Conn
	broken chan struct{} // closed when receive ends

	mu      sync.Mutex
	lastID  uint64
	pending map[uint64][]*attempt
}

func (l *link) send(r *route, keepAlive time.Duration) {
	ticker := time.NewTicker(keepAlive)
	defer ticker.Stop()
	for {
		select {
		case <-r.writes.wake:
			runtime.Gosched() // connections that are ready to run add their batches first
		case <-ticker.C:
		case <-l.broken:
			return
		case <-r.done:
			return
		}
		select {
		case <-l.broken: // taking attempts now would make their outcome unknown for nothing
			return
		default:
		}
		frame := l.conn.Frame(frameRequests)
		r.writes.take(nil, forwardBytes, func(attempts []*attempt) { frame = l.encode(frame, attempts) })
		if l.conn.Send(frame) != nil {
			return
		}
	}
}

// encode asks one read index for all the reads among attempts.
func (l *link) encode(frame []byte, attempts []*attempt) []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	var readID uint64
	for _, a := range attempts {
		id := readID
		if a.write || readID == 0 {
			l.lastID++
			id = l.lastID
			frame = appendRequest(frame, id, a)
		}
		if !a.write {
			readID = id
		}
		l.pending[id] = append(l.pending[id], a)
	}
	return frame
}

func (l *link) receive(silence time.Duration) {
	defer close(l.broken)
	defer l.conn.Close() // which also ends a send that is stuck
	var parts []byte
	for {
		kind, payload, err := l.conn.Receive(silence)
		if err != nil || kind != frameOutcomes {
			return
		}
		for r := codec.NewReader(payload); r.Len() > 0; {
			var a answered
			if a.decode(&r); r.Err() != nil {
				return
			}
			if a.status == statusPart {
				parts = chunked.Append(parts, a.resp)
				continue
			}
			if parts != nil {
				a.resp, parts = chunked.Append(parts, a.resp), nil
			}
			l.mu.Lock()
			attempts := l.pending[a.id]
			delete(l.pending, a.id)
			l.mu.Unlock()
			finishAll(attempts, a.outcome)
		}
	}
}
