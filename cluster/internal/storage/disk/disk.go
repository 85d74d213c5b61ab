// Package disk is what the stores of a data folder share: a turn at the disk, in
// which a failed write is repeated and a hung one is noticed, a watch on the
// folder's files, and the steps that make a file durable.
package disk

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/internal/logonce"
	"hashkeep/internal/monotonic"
)

// RetryPause is the wait before a failed write or read is tried again.
const RetryPause = 200 * time.Millisecond

// The errors that are no fault of the data.
var (
	ErrClosed      = errors.New("its store is closed")
	ErrHung        = errors.New("a write to the disk does not finish")
	ErrInterrupted = errors.New("the node is stopping")
)

// Disk runs the writes to the log and the stable store, one at a time, and
// knows whether they are getting through.
type Disk struct {
	// Patience is how long a small write may take before the disk counts as
	// hung. A disk that has lately been slow is given longer.
	Patience time.Duration
	Files    *Watch

	log      *slog.Logger
	stopped  chan struct{}
	stopOnce sync.Once

	turn    sync.Mutex
	closed  bool // set in the turn, so that no repair opens a store again
	pace    pace
	overdue atomic.Int64 // the monotonic.Instant from which the running write counts as hung, or 0
	failure atomic.Pointer[error]
}

// New returns the disk that holds the folder dir.
func New(dir string, patience time.Duration, log *slog.Logger) *Disk {
	d := &Disk{Patience: patience, log: logonce.New(log).With("dir", dir), stopped: make(chan struct{})}
	d.Files = &Watch{dir: dir, broken: d.Interrupt, files: map[string]*watched{}}
	return d
}

// Attempt runs a write of about size bytes once.
func (d *Disk) Attempt(size int64, write func() error) (err error) {
	d.turn.Lock()
	defer d.turn.Unlock()
	if err := d.Files.Err(); err != nil {
		return err
	}
	if d.closed {
		return ErrInterrupted
	}
	began := monotonic.Now()
	d.overdue.Store(int64(began.Add(d.pace.allowance(d.Patience, size))))
	defer func() {
		d.overdue.Store(0)
		if err == nil {
			d.pace.note(size, time.Duration(monotonic.Now()-began))
		}
	}()
	return Guarded(write)
}

// Insist repeats a write until it succeeds. Each try must write all its data
// anew: after a failed sync the system may hold it only in its cache.
func (d *Disk) Insist(size int64, write func(again bool) error) error {
	for again := false; ; again = true {
		err := d.Attempt(size, func() error { return write(again) })
		if err == nil {
			if again {
				d.failure.Store(nil)
				d.log.Info("the disk takes writes again")
			}
			return d.Files.Err()
		}
		if lost := d.Files.Check(); lost != nil {
			return lost
		}
		err = fmt.Errorf("cannot write to the disk: %w", err)
		d.failure.Store(&err)
		d.log.Error("this node acknowledges nothing until its disk takes writes again; make room or replace it", "error", err)
		if !monotonic.Sleep(RetryPause, d.stopped) {
			return errors.Join(ErrInterrupted, err)
		}
	}
}

// Hold keeps writes out until release is called. It reports whether the last one failed.
func (d *Disk) Hold() (release func(), failing bool) {
	d.turn.Lock()
	return d.turn.Unlock, d.failure.Load() != nil || d.Files.Err() != nil
}

// WriteTime returns how long a small write has lately taken, or 0 before the first.
func (d *Disk) WriteTime() time.Duration { return d.pace.typical() }

// Trouble says why the disk cannot take writes now, or returns nil.
func (d *Disk) Trouble() error {
	if err := d.Files.Err(); err != nil {
		return err
	}
	if err := d.failure.Load(); err != nil {
		return *err
	}
	if overdue := d.overdue.Load(); overdue != 0 && int64(monotonic.Now()) > overdue {
		return ErrHung
	}
	return nil
}

// Stopped is closed by Interrupt.
func (d *Disk) Stopped() <-chan struct{} { return d.stopped }

// Interrupt makes writes that are being repeated give up.
func (d *Disk) Interrupt() { d.stopOnce.Do(func() { close(d.stopped) }) }

// Close waits for the running write, and lets no other begin.
func (d *Disk) Close() {
	d.turn.Lock()
	defer d.turn.Unlock()
	d.closed = true
}
