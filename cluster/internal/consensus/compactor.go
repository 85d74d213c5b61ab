package consensus

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/internal/gentle"
	"hashkeep/internal/monotonic"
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

// Compactor takes snapshots and bounds the log, in bytes and in entries.
type Compactor struct {
	MaxBytes   int64
	MaxEntries uint64
	Machine    *Machine
	Group      *Group
	Log        *slog.Logger
	// Took and Failures measure the snapshots.
	Took     prometheus.Observer
	Failures prometheus.Counter
	// Slowest returns how much of the log the follower that is furthest behind
	// has, of those that answer. It returns math.MaxUint64 if there is none.
	Slowest func() uint64

	// worked is the store's Work as of the last snapshot.
	worked atomic.Int64
}

// Snapshot returns once a snapshot of all that has been applied is on disk.
func (c *Compactor) Snapshot() error {
	if !c.Machine.Snapshotting.Take(snapshotWait, c.Machine.Stop) {
		if notify.Closed(c.Machine.Stop) {
			return ErrStopping
		}
		return errors.New("an earlier snapshot does not finish")
	}
	defer c.Machine.Snapshotting.End()
	began, work := time.Now(), c.Machine.Store.Work()
	if err := c.Machine.save(); err != nil {
		c.Failures.Inc()
		return fmt.Errorf("cannot write a snapshot: %w", err)
	}
	c.worked.Store(work)
	c.Took.Observe(time.Since(began).Seconds())
	c.Log.Debug("took a snapshot", "index", c.Machine.Folder.Snapshots.Latest().Index, "took", time.Since(began))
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
		return 0, ErrStopping
	}
	w.pacer.Step()
	return w.Writer.Write(p)
}

// Run returns once the machine stops.
func (c *Compactor) Run() {
	for monotonic.Sleep(housePause, c.Machine.Stop) {
		c.Machine.Folder.Log.SaveCommitted()
		c.Machine.Folder.Log.Rest()
		var err error
		if c.due() {
			err = c.Snapshot()
		}
		if err = errors.Join(err, c.compact()); err != nil && !notify.Closed(c.Machine.Stop) {
			c.Log.Error("cannot shorten the log", "error", err)
			monotonic.Sleep(failurePause, c.Machine.Stop)
		}
	}
}

// due also waits for a log of two fifths of the last snapshot's size, so that snapshots cost
// each write the same however much data there is. A longer one would take several times as
// long to replay as the snapshot takes to load. Work counts as log, since a restart would repeat it.
func (c *Compactor) due() bool {
	log, last := c.Machine.Folder.Log, c.Machine.Folder.Snapshots.Latest()
	entries, size := log.After(last.Index)
	pendingEntries, pendingSize := log.After(max(last.Index, c.Machine.Store.Applied()))
	entries, size = entries-min(entries, pendingEntries), size-pendingSize
	size += (c.Machine.Store.Work() - c.worked.Load()) / workPerByte
	return (size >= c.MaxBytes || entries >= c.MaxEntries) && size+int64(entries)*entryCost >= last.Size/5*2
}

// compact deletes the log that is no longer needed, in steps between which appends go on.
func (c *Compactor) compact() error {
	for log := c.Machine.Folder.Log; !notify.Closed(c.Machine.Stop); {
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
func (c *Compactor) dispensable() uint64 {
	log, snapshot := c.Machine.Folder.Log, c.Machine.Folder.Snapshots.Latest()
	// Raft does not know of this node's own snapshots. It still reads every
	// entry that it has not passed on, and the one that the snapshot ends with.
	needed := min(snapshot.Index, c.Machine.Store.Applied(), c.Group.raft.Load().AppliedIndex())
	through := log.Keeping(needed, max(1, c.MaxEntries/4), max(1, c.MaxBytes/4))
	// A follower that is loading a snapshot needs the log from there on, or it
	// would need another, and so forever. The log grows only so far for it.
	limit := log.Keeping(log.Last(), math.MaxUint64, 4*max(c.MaxBytes, snapshot.Size))
	return min(through, max(limit, max(c.Slowest(), 1)-1))
}

// Backlog returns what it costs, in bytes, to refill a follower whose log ends at match.
func (c *Compactor) Backlog(match uint64) int64 {
	log, snapshot := c.Machine.Folder.Log, c.Machine.Folder.Snapshots.Latest()
	entries, size := log.After(match)
	if first, _ := log.FirstIndex(); match < snapshot.Index && (first == 0 || match < first) {
		size += snapshot.Size
	}
	return size + int64(entries)*entryCost
}
