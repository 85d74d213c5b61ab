package cluster

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"sync/atomic"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/clock"
	"hashkeep/internal/gentle"
	"hashkeep/internal/notify"
)

const (
	housePause   = 100 * time.Millisecond
	failurePause = time.Second
	snapshotWait = 10 * time.Minute
	// entryCost is what an entry costs to store and replay beyond its bytes.
	entryCost = 256
	// workPerByte is the work, as fsm counts it, that takes as long to replay as a byte of the log.
	workPerByte = 64
)

// Snapshot returns once a snapshot of all that this node has applied is on disk.
func (n *Node) Snapshot() error {
	if !n.loaded.Load() {
		return batch.ErrLoading
	}
	return n.compactor.snapshot()
}

// compactor takes snapshots and bounds the log, in bytes and in entries.
type compactor struct {
	maxBytes   int64
	maxEntries uint64
	machine    *machine
	metrics    *metrics
	log        *slog.Logger
	stop       <-chan struct{}
	// passedOn returns the last entry that Raft has given to the machine.
	passedOn func() uint64
	// slowest returns how much of the log the follower that is furthest behind
	// has, of those that answer. It returns math.MaxUint64 if there is none.
	slowest func() uint64

	turn notify.Turn // held while a snapshot is written
	// worked is the store's Work as of the last snapshot.
	worked atomic.Int64
}

func (c *compactor) snapshot() error {
	if !c.turn.Take(snapshotWait, c.stop) {
		if notify.Closed(c.stop) {
			return errStopping
		}
		return errors.New("an earlier snapshot does not finish")
	}
	defer c.turn.End()
	began, work := time.Now(), c.machine.store.Work()
	if err := c.machine.save(c.stop); err != nil {
		c.metrics.snapshotFailures.Inc()
		return fmt.Errorf("cannot write a snapshot: %w", err)
	}
	c.worked.Store(work)
	c.metrics.snapshotTime.Observe(time.Since(began).Seconds())
	c.log.Debug("took a snapshot", "index", c.machine.folder.Snapshots.Latest().Index, "took", time.Since(began))
	return nil
}

// pacedWriter makes its caller rest often, and fails once stop closes.
type pacedWriter struct {
	io.Writer
	stop  <-chan struct{}
	pacer gentle.Pacer
}

func (w *pacedWriter) Write(p []byte) (int, error) {
	if notify.Closed(w.stop) {
		return 0, errStopping
	}
	w.pacer.Step()
	return w.Writer.Write(p)
}

func (c *compactor) run() {
	for clock.Sleep(housePause, c.stop) {
		c.machine.folder.Log.SaveCommitted()
		var err error
		if c.due() {
			err = c.snapshot()
		}
		if err = errors.Join(err, c.compact()); err != nil && !notify.Closed(c.stop) {
			c.log.Error("cannot shorten the log", "error", err)
			clock.Sleep(failurePause, c.stop)
		}
	}
}

// due also waits for a log of the last snapshot's size, so that snapshots cost
// each write the same however much data there is. Work counts as log, since
// a restart would repeat it.
func (c *compactor) due() bool {
	log, last := c.machine.folder.Log, c.machine.folder.Snapshots.Latest()
	entries, size := log.After(last.Index)
	pendingEntries, pendingSize := log.After(max(last.Index, c.machine.store.Applied()))
	entries, size = entries-min(entries, pendingEntries), size-pendingSize
	size += (c.machine.store.Work() - c.worked.Load()) / workPerByte
	return (size >= c.maxBytes || entries >= c.maxEntries) && size+int64(entries)*entryCost >= last.Size
}

// compact deletes the log that is no longer needed, in steps between which appends go on.
func (c *compactor) compact() error {
	for log := c.machine.folder.Log; !notify.Closed(c.stop); {
		through := c.dispensable()
		if first, _ := log.FirstIndex(); through < first || first == 0 {
			return nil
		}
		if more, err := log.Compact(through); err != nil || !more {
			return err
		}
	}
	return nil
}

// dispensable returns the last entry that can go.
func (c *compactor) dispensable() uint64 {
	log, snapshot := c.machine.folder.Log, c.machine.folder.Snapshots.Latest()
	// Raft does not know of this node's own snapshots. It still reads every
	// entry that it has not passed on, and the one that the snapshot ends with.
	needed := min(snapshot.Index, c.machine.store.Applied(), c.passedOn())
	through := log.Keeping(needed, max(1, c.maxEntries/4), max(1, c.maxBytes/4))
	// A follower that is loading a snapshot needs the log from there on, or it
	// would need another, and so forever. The log grows only so far for it.
	limit := log.Keeping(log.Last(), math.MaxUint64, 4*max(c.maxBytes, snapshot.Size))
	return min(through, max(limit, max(c.slowest(), 1)-1))
}

// backlog returns what it costs, in bytes, to refill a follower whose log ends at match.
func (c *compactor) backlog(match uint64) int64 {
	log, snapshot := c.machine.folder.Log, c.machine.folder.Snapshots.Latest()
	entries, size := log.After(match)
	if first, _ := log.FirstIndex(); match < snapshot.Index && (first == 0 || match < first) {
		size += snapshot.Size
	}
	return size + int64(entries)*entryCost
}
