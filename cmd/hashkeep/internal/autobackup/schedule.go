// Package autobackup has a node save backups to a folder on a schedule.
//
// The folder is the only memory: a restart finds the last success there. No
// caller ever waits for its disk, and old backups are deleted only after a new
// one has been stored and read back.
package autobackup

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/fsm"
	"hashkeep/internal/admin"
	"hashkeep/internal/journal"
	"hashkeep/internal/monotonic"
)

const (
	pollPause = 100 * time.Millisecond
	// syncPatience outlasts an election, so that one is no failure.
	syncPatience = 5 * time.Second
	diskPatience = time.Minute
	firstRetry   = 5 * time.Second
	longestRetry = 30 * time.Minute
	// reviewPause is how soon a warning ends once its backup is no longer held.
	reviewPause = 10 * time.Second
)

// Node is what a schedule needs of a cluster member.
type Node interface {
	Status() admin.Node
	// Sync returns once the store holds every write acknowledged before the call.
	Sync() error
}

// Config describes a schedule.
type Config struct {
	Dir   string
	Every time.Duration
	Keep  int
	// If Dir is on the disk of DataDir, backups leave LogRoom bytes free, and room for a snapshot.
	DataDir string
	LogRoom uint64

	Node    Node
	Store   *fsm.Store
	Log     *slog.Logger
	Journal *journal.Journal
	Metrics prometheus.Registerer
}

// Scheduler takes one node's backups.
type Scheduler struct {
	cfg      Config
	disk     disk
	last     atomic.Int64             // when the newest good backup began, in Unix seconds
	held     atomic.Pointer[[]string] // the names of the backups from before a sharp fall
	previous summarized               // the last that this run has saved; for the job that has the disk
	failures prometheus.Counter
}

// New registers the metrics. It does not touch the folder.
func New(cfg Config) *Scheduler {
	s := &Scheduler{
		cfg: cfg, disk: disk{patience: diskPatience, busy: make(chan struct{}, 1)},
		failures: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "hashkeep_backup_failures_total", Help: "Scheduled backups that failed, or could not delete an old one.",
		}),
	}
	s.held.Store(new([]string))
	cfg.Metrics.MustRegister(s.failures,
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "hashkeep_backup_held", Help: "Backups that are kept because the data fell sharply after them.",
		}, func() float64 { return float64(len(*s.held.Load())) }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "hashkeep_backup_last_success_timestamp_seconds", Help: "When this node's newest scheduled backup began; 0 if it has none.",
		}, func() float64 { return float64(s.last.Load()) }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "hashkeep_backup_interval_seconds", Help: "The time between scheduled backups.",
		}, cfg.Every.Seconds),
	)
	return s
}

// Run takes backups until ctx ends, and returns within about a second of that.
func (s *Scheduler) Run(ctx context.Context) {
	f := folder{dir: s.cfg.Dir, node: s.cfg.Node.Status().ID}
	if !s.await(ctx, func(status admin.Node) bool { f.cluster = status.ClusterID; return f.cluster != "" }) {
		return
	}
	// If this fails a backup is due, and reports the cause.
	_ = s.disk.run(ctx, func(context.Context, func()) error {
		last, err := f.latest(time.Now())
		s.last.Store(max(0, last.Unix()))
		return cmp.Or(err, s.review(f))
	})
	if !s.await(ctx, func(status admin.Node) bool { return !status.Loading }) {
		return
	}
	for wait, retry := s.untilDue(), firstRetry; s.rest(ctx, f, wait); {
		switch err := s.attempt(ctx, f); {
		case ctx.Err() != nil:
			return
		case err != nil:
			s.fail("a scheduled backup failed; the earlier ones are kept", err)
			wait, retry = min(retry, s.cfg.Every), min(2*retry, longestRetry)
		default:
			// Backups that take longer than the interval must not run without a break.
			wait, retry = max(s.untilDue(), s.cfg.Every/4), firstRetry
		}
	}
}

// rest waits, and reports whether to go on. Meanwhile it sees whether backups are still held.
func (s *Scheduler) rest(ctx context.Context, f folder, wait time.Duration) bool {
	until := time.Now().Add(wait)
	for len(*s.held.Load()) > 0 && time.Until(until) > reviewPause && monotonic.Sleep(reviewPause, ctx.Done()) {
		_ = s.disk.run(ctx, func(context.Context, func()) error { return s.review(f) }) // the next backup reports a failure
	}
	return monotonic.Sleep(time.Until(until), ctx.Done())
}

// Last returns when the newest good backup began, in Unix seconds, or 0.
func (s *Scheduler) Last() int64 { return s.last.Load() }

func (s *Scheduler) untilDue() time.Duration {
	return min(time.Until(time.Unix(s.last.Load(), 0).Add(s.cfg.Every)), s.cfg.Every)
}

func (s *Scheduler) await(ctx context.Context, holds func(admin.Node) bool) bool {
	for !holds(s.cfg.Node.Status()) {
		if !monotonic.Sleep(pollPause, ctx.Done()) {
			return false
		}
	}
	return true
}

func (s *Scheduler) attempt(ctx context.Context, f folder) error {
	// A node that is cut off, behind or wiped must not pass its data off as the cluster's.
	for began := time.Now(); ; {
		err := s.cfg.Node.Sync()
		if err == nil {
			break
		}
		if time.Since(began) >= syncPatience || !monotonic.Sleep(pollPause, ctx.Done()) {
			return fmt.Errorf("this node's data may be stale: %w", err)
		}
	}
	return s.disk.run(ctx, func(ctx context.Context, progress func()) error { return s.take(ctx, f, progress) })
}

func (s *Scheduler) fail(what string, err error) {
	s.cfg.Log.Error(what, "folder", s.cfg.Dir, "error", err)
	s.cfg.Journal.Tally(journal.Bad, "A scheduled backup met an error; the log has it")
	s.failures.Inc()
}
