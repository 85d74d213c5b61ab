// Package recorder keeps a node's history, in the files of package history.
//
// The goroutine that applies entries only notes their indexes. Another copies
// them from the log a few hundred at a time, and syncs when a snapshot is about
// to replace them. So a power cut loses only entries that the next start replays,
// and that are then noted again. Whatever else goes wrong ends the run, and the
// next snapshot begins another. Nothing here can fail or stop the node.
//
// A caller's duties, in order: New; start Run; Loaded, and then the other notes
// in the order of the log.
package recorder

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	"hashkeep/internal/history"
	"hashkeep/internal/notify"
)

const (
	pause = 250 * time.Millisecond
	// The writer is woken sooner, while the log still has the entries in memory.
	wakeEntries = 256
	wakeBytes   = 1 << 20
	// maxQueued bounds the memory of the notes that wait, each of which takes noteBytes and its sweeps.
	maxQueued = 16 << 20
	noteBytes = 64
	// maxSweeps bounds the bytes that describe one entry's sweeps.
	maxSweeps = 16 << 10
	// Whoever waits for the writer gives up if it stands still for stallWait, and after longWait anyway.
	stallWait = 2 * time.Second
	longWait  = 30 * time.Second
)

// Node is what a recorder reads.
type Node interface {
	// Folder names the folder of this node in this cluster, or returns "" until it has a cluster.
	Folder() string
	// Entry returns the state machine's data of a committed entry, if it has any.
	Entry(index uint64) ([]byte, error)
	// OpenSnapshot opens the newest snapshot.
	OpenSnapshot() (index uint64, size int64, content io.ReadCloser, err error)
	// DataSize guesses the size of the next snapshot.
	DataSize() int64
	Snapshot() error
	Now() time.Time
}

// Config bounds a history.
type Config struct {
	Dir     string
	DataDir string
	Keep    time.Duration // 0 records nothing, and deletes what there is
	Bytes   int64         // 0 for a tenth of the free disk
	Log     *slog.Logger
}

// Status is what a node reports of its history.
type Status struct {
	Since        int64 // the time from which it has no gap, or 0 if it does not reach the present
	Bytes, Bound int64
	Problem      string
}

// Recorder is safe for concurrent use. The notes may be given to a nil one.
type Recorder struct {
	cfg     Config
	wake    chan struct{}
	stop    <-chan struct{}
	changed notify.Signal

	mu             sync.Mutex
	queue          []note
	queued, unread int    // the bytes of the queue, and of its entries
	sweeps         []byte // of the entry that is being applied
	shift          int64  // the state machine's, as last noted
	noted          uint64 // counts the notes
	shown          shown
}

// shown is what the writer has last made known.
type shown struct {
	Status
	closed  []history.File // never changed in place
	open    *history.File
	dir     string
	written uint64 // counts the notes that are dealt with
	beats   uint64 // rises while the writer works
}

type kind byte

const (
	applied kind = iota
	loaded
	snapshotting
	dropped // notes were left out here
	asked   // someone waits for the catalog
)

type note struct {
	kind        kind
	index       uint64
	time, shift int64
	sweeps      []byte
	*origin
}

// origin describes a snapshot that may become a base.
type origin struct {
	cause history.Cause
	last  uint64        // the log's last index then
	ended chan struct{} // closed once the file is there or has failed; nil if it is there
}

// New returns a recorder that works until stop closes.
func New(cfg Config, stop <-chan struct{}) *Recorder {
	return &Recorder{cfg: cfg, stop: stop, wake: make(chan struct{}, 1)}
}

func (r *Recorder) on() bool { return r != nil && r.cfg.Keep > 0 }

// Loaded notes that the newest snapshot has become the state, which is empty if
// index is 0. clock and shift are the state machine's, and last is the log's last index.
func (r *Recorder) Loaded(index uint64, clock, shift int64, last uint64, cause history.Cause) {
	if r.on() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.shift = shift
		r.add(note{kind: loaded, index: index, time: clock, origin: &origin{cause: cause, last: last}})
	}
}

// Swept notes a flush, swap or restore in the entry that is being applied.
func (r *Recorder) Swept(command, user, addr string) {
	if r.on() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if sweep := history.AppendSweep(nil, command, user, addr); len(r.sweeps) < maxSweeps && !bytes.HasSuffix(r.sweeps, sweep) {
			r.sweeps = append(r.sweeps, sweep...)
		}
	}
}

// Applied notes an entry of size bytes.
func (r *Recorder) Applied(index uint64, size int, clock, shift int64) {
	if r.on() {
		r.mu.Lock()
		r.add(note{index: index, time: clock, shift: shift - r.shift, sweeps: r.sweeps})
		r.sweeps, r.shift, r.unread = nil, shift, r.unread+size
		r.mu.Unlock()
	}
}

// Snapshotting notes that a snapshot of the present state is begun. The caller
// calls await before that replaces the last one, and end in any case.
func (r *Recorder) Snapshotting(index uint64, clock int64) (await, end func()) {
	if !r.on() {
		return func() {}, func() {}
	}
	ended := make(chan struct{})
	r.mu.Lock()
	defer r.mu.Unlock()
	count := r.add(note{kind: snapshotting, index: index, time: clock, origin: &origin{ended: ended}})
	return func() { r.await(count) }, func() { close(ended) }
}

// add returns the count of notes with n. The caller holds mu.
func (r *Recorder) add(n note) uint64 {
	if r.queued >= maxQueued {
		if n = (note{kind: dropped}); r.queue[len(r.queue)-1].kind == dropped {
			return r.noted
		}
	}
	r.queue, r.queued = append(r.queue, n), r.queued+noteBytes+len(n.sweeps)
	if n.kind != applied || len(r.queue) == wakeEntries || r.unread >= wakeBytes {
		notify.Wake(r.wake)
	}
	r.noted++
	return r.noted
}

// take exchanges the queue for an empty one.
func (r *Recorder) take(spare []note) []note {
	r.mu.Lock()
	defer r.mu.Unlock()
	if clear(spare); cap(spare) > 4*wakeEntries {
		spare = nil
	}
	notes := r.queue
	r.queue, r.queued, r.unread = spare[:0], 0, 0
	return notes
}

func (r *Recorder) show(change func(*shown)) {
	r.mu.Lock()
	change(&r.shown)
	r.shown.beats++
	r.mu.Unlock()
	r.changed.Broadcast()
}

func (r *Recorder) look() shown {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.shown
}

// await reports whether so many notes were dealt with in time.
func (r *Recorder) await(count uint64) bool {
	for began := time.Now(); time.Since(began) < longWait; {
		was := r.look()
		if was.written >= count {
			return true
		}
		if !r.changed.Await(stallWait, r.stop, func() bool { return r.look().beats != was.beats }) {
			break
		}
	}
	return false
}

func (r *Recorder) ask() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.add(note{kind: asked})
}

// Drain waits, for as long as it takes, until the notes so far are dealt with.
func (r *Recorder) Drain() {
	for count := r.ask(); !r.await(count) && !notify.Closed(r.stop); {
		r.cfg.Log.Debug("waiting for the history's disk")
	}
}

// Status does not wait.
func (r *Recorder) Status() Status { return r.look().Status }

// Catalog lists the files. It is Current if they hold all that had been applied when it was called.
func (r *Recorder) Catalog() history.Catalog {
	if !r.on() {
		return history.Catalog{Problem: "this node runs with --history 0s"}
	}
	whole, s := r.await(r.ask()), r.look()
	c := history.Catalog{Files: s.files(), Current: whole && s.Since != 0, Problem: s.Problem}
	if !whole && c.Problem == "" {
		c.Problem = "its disk is slow or does not answer"
	}
	return c
}

func (s *shown) files() []history.File {
	if s.open == nil {
		return s.closed
	}
	return append(slices.Clip(s.closed), *s.open)
}

// ReadAt reads from the file that a catalog has called name.
func (r *Recorder) ReadAt(name string, p []byte, offset int64) (int, error) {
	f, ok := history.Named(r.look().dir, name)
	if !ok || f.Dir == "" {
		return 0, errors.New("this node has no such history file")
	}
	file, err := f.Open()
	if err != nil {
		return 0, err
	}
	defer file.Close()
	return file.ReadAt(p, offset)
}
