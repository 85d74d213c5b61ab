package cluster

import (
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/clock"
)

const (
	housePause   = 100 * time.Millisecond
	failurePause = time.Second
	snapshotWait = 10 * time.Minute
	// entryCost is what an entry costs to store and replay beyond its bytes.
	entryCost = 256
)

// Snapshot returns once a snapshot of all that this node has applied is on disk.
func (n *Node) Snapshot() error {
	if !n.loaded.Load() {
		return batch.ErrLoading
	}
	select {
	case n.snapshotTurn <- struct{}{}:
		defer func() { <-n.snapshotTurn }()
	case <-n.stopped:
		return errStopping
	case <-time.After(snapshotWait):
		return errors.New("an earlier snapshot does not finish")
	}
	began := time.Now()
	if err := n.machine.save(n.stopped); err != nil {
		n.metrics.snapshotFailures.Inc()
		return fmt.Errorf("cannot write a snapshot: %w", err)
	}
	n.metrics.snapshotTime.Observe(time.Since(began).Seconds())
	n.log.Debug("took a snapshot", "index", n.folder.Snapshots.Latest().Index, "took", time.Since(began))
	return nil
}

// Go looks at the network when a processor has nothing to run, and otherwise
// only every 10 ms. With a snapshot on one of two processors and the collector
// on the other, a write would wait that long at each of its hops.
const (
	snapshotBurst = 2 * time.Millisecond
	snapshotRest  = 200 * time.Microsecond
)

// pacedWriter makes its caller rest often, and fails once stop closes.
type pacedWriter struct {
	io.Writer
	stop    <-chan struct{}
	resumed time.Time
}

func (w *pacedWriter) Write(p []byte) (int, error) {
	select {
	case <-w.stop:
		return 0, errStopping
	default:
	}
	if time.Since(w.resumed) >= snapshotBurst {
		time.Sleep(snapshotRest)
		w.resumed = time.Now()
	}
	return w.Writer.Write(p)
}

// keepHouse bounds the log, in bytes and in entries.
func (n *Node) keepHouse() {
	for clock.Sleep(housePause, n.stopped) {
		n.folder.Log.SaveCommitted()
		var err error
		if n.snapshotDue() {
			err = n.Snapshot()
		}
		if err = errors.Join(err, n.compact()); err != nil && !n.stopping() {
			n.logOnce.Error("cannot shorten the log", "error", err)
			clock.Sleep(failurePause, n.stopped)
		}
	}
}

// snapshotDue also waits for a log of the last snapshot's size, so that
// snapshots cost each write the same however much data there is.
func (n *Node) snapshotDue() bool {
	last := n.folder.Snapshots.Latest()
	entries, size := n.folder.Log.After(last.Index)
	pendingEntries, pendingSize := n.folder.Log.After(max(last.Index, n.store.Applied()))
	entries, size = entries-min(entries, pendingEntries), size-pendingSize
	return (size >= n.cfg.SnapshotBytes || entries >= n.cfg.SnapshotEntries) && size+int64(entries)*entryCost >= last.Size
}

// compact deletes the log that is no longer needed, in steps between which appends go on.
func (n *Node) compact() error {
	for !n.stopping() {
		through := n.dispensable()
		if first, _ := n.folder.Log.FirstIndex(); through < first || first == 0 {
			return nil
		}
		if more, err := n.folder.Log.Compact(through); err != nil || !more {
			return err
		}
	}
	return nil
}

// dispensable returns the last entry that can go.
func (n *Node) dispensable() uint64 {
	log, snapshot := n.folder.Log, n.folder.Snapshots.Latest()
	// Raft does not know of this node's own snapshots. It still reads every
	// entry that it has not passed on, and the one that the snapshot ends with.
	needed := min(snapshot.Index, n.store.Applied(), n.raft.Load().AppliedIndex())
	through := log.Keeping(needed, max(1, n.cfg.SnapshotEntries/4), max(1, n.cfg.SnapshotBytes/4))
	r := n.route.Load().reign
	if r == nil {
		return through
	}
	// A follower that is loading a snapshot needs the log from there on, or it
	// would need another, and so forever. The log grows only so far for it.
	limit := log.Keeping(log.Last(), math.MaxUint64, 4*max(n.cfg.SnapshotBytes, snapshot.Size))
	for _, s := range n.servers() {
		if p := r.peer(s.ID); string(s.ID) != n.cfg.ID && !p.down {
			through = min(through, max(limit, max(p.match, 1)-1))
		}
	}
	return through
}
