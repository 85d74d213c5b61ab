package resp

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/internal/batch"
)

// A node is stranded once it has been without a quorum for a request timeout.
// Sentinel clients ask again where to go only when a connection closes. So a
// stranded node that has a Sentinel port refuses requests without a further wait,
// closes a connection after that error, and closes those that only listen.
// It does none of this to a connection that asked for local reads, and it keeps
// one whose blocking pop is in doubt until that is answered.
//
// A node whose disk has failed for as long is deaf. It may still pass requests
// on, but no message or job reaches it, so it closes only those that listen.

// quorumWatch knows whether a node is stranded. It is nil without a Sentinel port, and then never says so.
type quorumWatch struct {
	node     Node
	patience time.Duration
	lost     atomic.Bool
	ailing   atomic.Bool

	mu    sync.Mutex
	led   time.Time // when the node last had a leader, or was loading
	sound time.Time // when its disk last worked
}

func (w *quorumWatch) review() {
	w.mu.Lock()
	defer w.mu.Unlock()
	status := w.node.Status()
	if status.DiskError == "" {
		w.sound = time.Now()
	}
	w.ailing.Store(status.DiskError != "" && time.Since(w.sound) >= w.patience)
	if status.Leader != "" || status.Loading {
		w.led = time.Now()
		w.lost.Store(false)
	} else if time.Since(w.led) >= w.patience {
		w.lost.Store(true)
	}
}

// stranded is false from the moment that the node has a leader again.
func (w *quorumWatch) stranded() bool {
	return w != nil && w.lost.Load() && w.node.Status().Leader == ""
}

// deaf reports whether the log has long ceased to reach the node's store.
func (w *quorumWatch) deaf() bool {
	return w.stranded() || w != nil && w.ailing.Load() && w.node.Status().DiskError != ""
}

// failed takes the error of a request, and reports whether that has waited in
// vain for a quorum. An unknown outcome under a leader may be mere overload.
func (w *quorumWatch) failed(err error) bool {
	refused := errors.Is(err, batch.ErrNoQuorum)
	if w == nil || !refused && !errors.Is(err, batch.ErrUnknown) {
		return false
	}
	leaderless := w.node.Status().Leader == ""
	if leaderless {
		w.lost.Store(true)
	}
	return refused || leaderless
}

// mustLeave reports whether the client is to be sent to another node.
func (c *conn) mustLeave() bool { return !c.localReads && c.srv.quorum.stranded() }

// mustStopListening is mustLeave for a subscriber or a blocked client.
func (c *conn) mustStopListening() bool { return !c.localReads && c.srv.quorum.deaf() }

// reviewQuorum reports whether the node is deaf. If it was not at the last
// tick, it wakes the subscribers and the blocked clients, which then leave.
func (s *Server) reviewQuorum(was bool) bool {
	if s.quorum == nil {
		return false
	}
	s.quorum.review()
	deaf := s.quorum.deaf()
	if deaf && !was {
		s.each(func(c *conn) { c.sock.Interrupt() })
	}
	return deaf
}
