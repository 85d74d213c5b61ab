package cluster

import (
	"errors"
	"fmt"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/clock"
)

const (
	// A follower that is further behind than this, or needs longer to catch
	// up, sends a read through the log instead.
	maxReadLag  = 256
	catchUpWait = 100 * time.Millisecond

	readyWait = 500 * time.Millisecond
	// recheckPause bounds what probes of a node that is not ready cost its peers.
	recheckPause = 20 * time.Millisecond
)

var errBehind = fmt.Errorf("%w: it is catching up with the leader", batch.ErrLoading)

// Read runs req, which must not write, linearizably, and appends its replies to dst.
func (n *Node) Read(dst []byte, req batch.Request) (batch.Reply, error) {
	now := clock.Now()
	l := n.router.current().leadership
	leased := l != nil && l.leased(now)
	if leased {
		if reply, ok := n.store.Read(dst, req, n.time.At(now).UnixMilli(), true); ok {
			return reply, nil
		}
	}
	w := attempt.NewWait(n.cfg.RequestTimeout)
	defer w.Release()
	if !leased {
		index, err := n.readIndex(w)
		if err != nil {
			return batch.Reply{}, err
		}
		if n.CatchUp(index) {
			if reply, ok := n.store.Read(dst, req, n.Now().UnixMilli(), true); ok {
				return reply, nil
			}
		}
	}
	reply, err := n.write(w, req, nil)
	if errors.Is(err, batch.ErrUnknown) {
		err = n.unavailable() // a read changes nothing, whatever became of it
	}
	reply.RESP = chunked.Append(dst, reply.RESP)
	return reply, err
}

// readIndex returns an index that covers every write acknowledged before the call.
func (n *Node) readIndex(w *attempt.Wait) (uint64, error) {
	if l := n.router.current().leadership; l != nil {
		if o, ok := l.readIndex(); ok {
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
	c := n.census.Load()
	if c.problem(n.cfg.ID) != "" && clock.Now() > c.ended.Add(recheckPause) {
		c = n.takeCensus()
	}
	if problem := c.problem(n.cfg.ID); problem != "" {
		return fmt.Errorf("this node is not ready: %s", problem)
	}
	return nil
}

// AwaitApplied returns once the local store has reached index and is fit for local reads.
func (n *Node) AwaitApplied(index uint64) error {
	fit := func() bool { return n.loaded.Load() && !n.catchingUp.Load() && n.store.Applied() >= index }
	if n.changed.Await(n.cfg.RequestTimeout, n.stopped, fit) {
		return nil
	}
	if n.loaded.Load() && n.leader() != "" {
		return errBehind
	}
	return n.unavailable()
}
