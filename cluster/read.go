package cluster

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/delegate"
	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/limits"
	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
)

const (
	// A follower that is further behind than this, or needs longer to catch
	// up, has the leader run a read instead.
	maxReadLag  = 256
	catchUpWait = 100 * time.Millisecond
	// delegateLevel is the first whose programs do that.
	delegateLevel = 3
	// roomWhenFull bounds the reply to such a read while the leader's memory is full.
	roomWhenFull = 1 << 20

	readyWait = 500 * time.Millisecond
	// recheckPause bounds what probes of a node that is not ready cost its peers.
	recheckPause = 20 * time.Millisecond
)

var (
	errBehind = fmt.Errorf("%w: it is catching up with the leader", batch.ErrLoading)
	errNoRoom = errors.New("the leader has no room for the reply")
)

// Read runs req, which must not write, linearizably, and appends its replies to dst.
// It never puts req in the log.
func (n *Node) Read(dst []byte, req batch.Request) (batch.Reply, error) {
	n.requests.Add(1)
	return n.read(dst, req, true)
}

// readForFollower does not delegate again: the follower finds the next leader itself.
// A follower with more memory may allow a reply that this node has no room for.
func (n *Node) readForFollower(req batch.Request) (batch.Reply, error) {
	room := uint64(limits.Memory(n.cfg.MemoryLimit).Reply())
	if n.memoryFull() {
		room = roomWhenFull
	}
	if req.MaxReply == 0 || req.MaxReply > room {
		req.MaxReply, req.Ends = room, []batch.End{}
	}
	reply, err := n.read(nil, req, false)
	if slices.ContainsFunc(reply.Ends, func(end batch.End) bool { return end.Outcome == batch.TooLarge }) {
		return batch.Reply{}, errNoRoom
	}
	return reply, err
}

func (n *Node) read(dst []byte, req batch.Request, mayDelegate bool) (reply batch.Reply, err error) {
	now := monotonic.Now()
	if l := n.router.current().leadership; l != nil && l.Leased(now) {
		reply, err = n.store.Query(dst, req, n.timeAt(now).UnixMilli(), true)
	} else {
		w := attempt.NewWait(n.cfg.RequestTimeout)
		defer w.Release()
		var index uint64
		if index, err = n.readIndex(w); err == nil {
			reply, err = n.readAt(dst, req, moment{index, n.Now().UnixMilli()}, w.Left(), mayDelegate)
		}
	}
	if err == nil || !errors.Is(err, fsm.ErrEarly) {
		return reply, err
	}
	// An empty batch is a tick, stamped after the read came. So from there on the
	// log's clock is late enough for this read, and no further deadline can hold it up.
	tick, err := n.Write(batch.Request{})
	if err != nil {
		return batch.Reply{}, n.unavailable() // a tick changes nothing, whatever became of it
	}
	return n.readAt(dst, req, moment{index: tick.Index}, n.cfg.RequestTimeout, mayDelegate)
}

// moment is the least index that a read must see, and its time in Unix
// milliseconds, in which 0 stands for the log's clock.
type moment struct {
	index uint64
	now   int64
}

// readAt waits up to patience for this node to catch up, or for the leader to take the read.
func (n *Node) readAt(dst []byte, req batch.Request, at moment, patience time.Duration, mayDelegate bool) (batch.Reply, error) {
	deadline, delegated := monotonic.Now().Add(patience), false
	for !n.CatchUp(at.index) {
		if r := n.router.current(); mayDelegate && r.delegate != nil && n.leaderSupports(r.leader.ID, delegateLevel) {
			reply, err := r.delegate.Read(dst, req)
			if !errors.Is(err, delegate.ErrUnanswered) {
				return reply, err
			}
			if !delegated { // it may have run for long before its leader was lost
				deadline, delegated = monotonic.Now().Add(patience), true
			}
		}
		if n.reach(at.index, catchUpWait) {
			break
		}
		if notify.Closed(n.stopped) || monotonic.Now() >= deadline {
			if notify.Closed(n.stopped) || n.folder.Trouble() != nil || n.leader() == "" {
				return batch.Reply{}, n.unavailable()
			}
			return batch.Reply{}, errBehind
		}
	}
	return n.store.Query(dst, req, at.now, true)
}

// leaderSupports reports whether the leader is known to do what a level brings. A
// node that is far behind may not know the cluster's level, but it has asked the leader for its own.
func (n *Node) leaderSupports(leader string, level uint64) bool {
	return n.level() >= level || slices.ContainsFunc(n.survey.Load().reports, func(r control.Report) bool {
		return r.Peer.ID == leader && r.Highest() >= level
	})
}

// readIndex returns an index that covers every write acknowledged before the call.
func (n *Node) readIndex(w *attempt.Wait) (uint64, error) {
	if l := n.router.current().leadership; l != nil {
		if o, ok := l.ReadIndex(); ok {
			return o.Index, nil
		}
	}
	if o, _ := n.send(w, false, &batch.Batch{}); o.Status == attempt.Done {
		return o.Index, nil
	}
	return 0, n.unavailable()
}

// CatchUp reports whether the local store has reached index, and waits briefly if it is about to.
func (n *Node) CatchUp(index uint64) bool {
	applied := n.store.Applied()
	return applied >= index || index-applied <= maxReadLag && n.folder.Trouble() == nil && n.reach(index, catchUpWait)
}

func (n *Node) reach(index uint64, limit time.Duration) bool {
	return n.changed.Await(limit, n.stopped, func() bool { return n.store.Applied() >= index })
}

// Sync returns once the local store holds every write acknowledged before the call.
func (n *Node) Sync() error { return n.sync(n.cfg.RequestTimeout) }

func (n *Node) sync(limit time.Duration) error {
	w := attempt.NewWait(limit)
	defer w.Release()
	index, err := n.readIndex(w)
	if err == nil && !n.reach(index, w.Left()) {
		return errBehind
	}
	return err
}

// Ready returns nil if the node can serve a linearizable read from its own
// data, could be part of a quorum, and finds that the cluster can take writes.
func (n *Node) Ready() error {
	if err := n.folder.Trouble(); err != nil {
		return n.unavailable()
	}
	if stall := n.stall(); stall != "" {
		return fmt.Errorf("this node is not ready: %s", stall)
	}
	if err := n.sync(readyWait); err != nil {
		return err
	}
	if n.catchingUp.Load() {
		return errBehind // not yet a node whose neighbour can be restarted
	}
	// Heartbeats alone keep a lease, so reads do not show that entries get through.
	c := n.survey.Load()
	if c.problem(n.cfg.ID) != "" && monotonic.Now() > c.ended.Add(recheckPause) {
		c = n.takeSurvey()
	}
	if problem := c.problem(n.cfg.ID); problem != "" {
		return fmt.Errorf("this node is not ready: %s", problem)
	}
	return nil
}

// AwaitApplied returns once the local store has reached index and is fit for local reads.
func (n *Node) AwaitApplied(index uint64) error {
	fit := func() bool { return n.machine.Loaded() && !n.catchingUp.Load() && n.store.Applied() >= index }
	if n.changed.Await(n.cfg.RequestTimeout, n.stopped, fit) {
		return nil
	}
	if n.machine.Loaded() && n.leader() != "" {
		return errBehind
	}
	return n.unavailable()
}
