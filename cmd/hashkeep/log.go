package main

import (
	"bytes"
	"context"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/cmd/hashkeep/internal/config"
	"hashkeep/cmd/hashkeep/internal/logqueue"
)

// flushPatience is how long a node that exits waits for its last lines to be taken.
const flushPatience = time.Second

// detachOutput keeps whatever becomes of standard error, or of the terminal,
// from stopping a node. All that the node prints must go to the queue it returns.
func detachOutput(cfg *config.Serve) *logqueue.Queue {
	signal.Ignore(syscall.SIGPIPE, syscall.SIGHUP, syscall.SIGTTOU)
	queue := logqueue.New(os.Stderr, func(lost uint64) []byte {
		var line bytes.Buffer
		record := slog.NewRecord(time.Now(), slog.LevelWarn, "dropped log lines that standard error did not take", 0)
		record.Add("lines", lost)
		_ = cfg.Logger(&line).Handler().Handle(context.Background(), record) // at any --log-level; a buffer never fails
		return line.Bytes()
	})
	slog.SetDefault(cfg.Logger(queue)) // for libraries, through package log too
	return queue
}

func droppedLinesMetric(queue *logqueue.Queue) prometheus.Collector {
	return prometheus.NewCounterFunc(
		prometheus.CounterOpts{Name: "hashkeep_log_lines_dropped_total", Help: "Log lines that standard error did not take."},
		func() float64 { return float64(queue.Dropped()) })
}
