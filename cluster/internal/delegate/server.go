package delegate

import (
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/notify"
	"hashkeep/transport"
)

// What a leader holds for all followers together. It refuses a read beyond
// that, and the follower asks again unless it has caught up by then.
const (
	maxReads = 4096
	// maxHeldBytes bounds the requests, and the replies until they have been sent.
	maxHeldBytes = 32 << 20
	// Reads that may take more than this are outside that bound, and run one at a time.
	largeBytes = 4 << 20
)

// Server is the leader's end of all links.
type Server struct {
	read    func(batch.Request) (batch.Reply, error)
	silence time.Duration

	reads, held atomic.Int64
	large       notify.Turn
}

// NewServer returns a Server that gives each request to read, which must be linearizable.
func NewServer(read func(batch.Request) (batch.Reply, error), silence time.Duration) *Server {
	return &Server{read: read, silence: silence, large: notify.NewTurn()}
}

// asker is the client of a follower, as the leader knows it.
type asker struct {
	link      *link
	cancelled atomic.Bool
}

func (a *asker) Gone() bool { return a.cancelled.Load() || notify.Closed(a.link.broken) }

// Serve answers one link until it breaks, which stops its reads.
func (s *Server) Serve(conn *transport.Conn) {
	l := newLink(conn, s.silence)
	var running sync.Map // of askers, by id
	l.receive(func(m message) {
		switch m.kind {
		case frameAsk:
			// Even a refusal waits for the link, so a follower that asks without end loses it.
			count := s.reads.Add(1)
			if count > 2*maxReads {
				conn.Close()
			}
			a := &asker{link: l}
			running.Store(m.id, a)
			go func() {
				defer s.reads.Add(-1)
				defer running.Delete(m.id)
				if count > maxReads || !s.answer(a, m) {
					l.send(message{kind: frameRefusal, id: m.id})
				}
			}()
		case frameCancel:
			if a, ok := running.Load(m.id); ok {
				a.(*asker).cancelled.Store(true)
			}
		}
	})
}

// answer reports whether it has sent a whole reply.
func (s *Server) answer(a *asker, m message) bool {
	large := m.number > largeBytes || len(m.body) > largeBytes
	if large {
		if !s.large.Take(s.silence, a.link.broken) {
			return false
		}
		defer s.large.End()
	}
	var held int64
	defer func() { s.held.Add(-held) }()
	hold := func(b []byte) bool {
		if large {
			return true
		}
		held += int64(len(b))
		return s.held.Add(int64(len(b))) <= maxHeldBytes
	}
	if !hold(m.body) {
		return false
	}
	reply, err := s.read(batch.Request{MaxReply: m.number, Ops: m.body, Asker: a})
	if err != nil || !hold(reply.RESP) {
		return false
	}
	rest := reply.RESP
	for ; len(rest) > partBytes; rest = rest[partBytes:] {
		if a.Gone() || !a.link.send(message{kind: framePart, id: m.id, number: uint64(len(reply.RESP)), body: rest[:partBytes]}) {
			return false
		}
	}
	return a.link.send(message{kind: frameReply, id: m.id, number: reply.Index, body: rest})
}
