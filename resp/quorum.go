package resp

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/internal/batch"
)

// A node is cut off once it has been without a quorum for a request timeout.
// Sentinel clients ask again where to go only when a connection closes. So such
// a node, if it has a Sentinel or cluster port, refuses requests without a further wait,
// closes a connection after that error, and closes those that only listen.
// It does none of this to a connection that asked for local reads, and it keeps
// one whose blocking pop is in doubt until that is answered.
//
// A node whose disk has failed for as long is deaf. It may still pass requests
// on, but no message or job reaches it, so it closes only those that listen.

// quorumWatch knows whether a node is cut off. It is nil without those ports, and then never says so.
type quorumWatch struct {
	node     Node
	patience time.Duration
	lost     atomic.Bool
	ailing   atomic.Bool

	mu    sync.Mutex
	led   time.Time // when the node last had a leader, or was loading
	sound time.Time // when its disk last worked
}

func (s *backend) watchQuorum(patience time.Duration) {
	if s.quorum == nil {
		s.quorum = &quorumWatch{node: s.node, patience: patience, led: time.Now(), sound: time.Now()}
	}
}

// review reports whether the node is deaf.
func (w *quorumWatch) review() bool {
	if w == nil {
		return false
	}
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
	return w.deaf()
}

// cutOff is false from the moment that the node has a leader again.
func (w *quorumWatch) cutOff() bool {
	return w != nil && w.lost.Load() && w.node.Status().Leader == ""
}

// deaf reports whether the log has long ceased to reach the node's store.
func (w *quorumWatch) deaf() bool {
	return w.cutOff() || w != nil && w.ailing.Load() && w.node.Status().DiskError != ""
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
