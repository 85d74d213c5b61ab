package storage

import (
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/internal/clock"
	"hashkeep/internal/logonce"
)

const retryPause = 200 * time.Millisecond

var (
	errHung        = errors.New("a write to the disk does not finish")
	errInterrupted = errors.New("the node is stopping")
)

// disk runs the writes to the log and the stable store, one at a time, and
// knows whether they are getting through.
type disk struct {
	patience time.Duration
	log      *slog.Logger
	stopped  chan struct{}
	stopOnce sync.Once
	files    *tether

	turn    sync.Mutex
	closed  bool // set in the turn, so that no repair opens a store again
	pace    pace
	overdue atomic.Int64 // the clock.Instant from which the running write counts as hung, or 0
	failure atomic.Pointer[error]
}

func newDisk(opts Options) *disk {
	d := &disk{patience: opts.Patience, log: logonce.New(opts.Logger).With("dir", opts.Dir), stopped: make(chan struct{})}
	d.files = &tether{dir: opts.Dir, broken: d.interrupt, knots: map[string]*knot{}}
	return d
}

// attempt runs a write of about size bytes once.
func (d *disk) attempt(size int64, write func() error) (err error) {
	d.turn.Lock()
	defer d.turn.Unlock()
	if err := d.files.err(); err != nil {
		return err
	}
	if d.closed {
		return errInterrupted
	}
	began := clock.Now()
	d.overdue.Store(int64(began.Add(d.pace.allowance(d.patience, size))))
	defer func() {
		d.overdue.Store(0)
		if err == nil {
			d.pace.note(size, time.Duration(clock.Now()-began))
		}
	}()
	return guarded(write)
}

// insist repeats a write until it succeeds. Each try must write all its data
// anew: after a failed sync the system may hold it only in its cache.
func (d *disk) insist(size int64, write func(again bool) error) error {
	for again := false; ; again = true {
		err := d.attempt(size, func() error { return write(again) })
		if err == nil {
			if again {
				d.failure.Store(nil)
				d.log.Info("the disk takes writes again")
			}
			return d.files.err()
		}
		if lost := d.files.check(); lost != nil {
			return lost
		}
		err = fmt.Errorf("cannot write to the disk: %w", err)
		d.failure.Store(&err)
		d.log.Error("this node acknowledges nothing until its disk takes writes again; make room or replace it", "error", err)
		if !clock.Sleep(retryPause, d.stopped) {
			return errors.Join(errInterrupted, err)
		}
	}
}

func (d *disk) trouble() error {
	if err := d.files.err(); err != nil {
		return err
	}
	if err := d.failure.Load(); err != nil {
		return *err
	}
	if overdue := d.overdue.Load(); overdue != 0 && int64(clock.Now()) > overdue {
		return errHung
	}
	return nil
}

func (d *disk) interrupt() { d.stopOnce.Do(func() { close(d.stopped) }) }

// close waits for the running write, and lets no other begin.
func (d *disk) close() {
	d.turn.Lock()
	defer d.turn.Unlock()
	d.closed = true
}

// abandon ends the calling goroutine, one of Raft's, in a node that is
// stopping. Given the error, Raft would panic and bury the message.
func abandon() { runtime.Goexit() }
