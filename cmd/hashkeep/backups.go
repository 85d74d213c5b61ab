package main

import (
	"context"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/cmd/hashkeep/internal/autobackup"
	"hashkeep/cmd/hashkeep/internal/config"
	"hashkeep/fsm"
)

const backupStopWait = 2 * time.Second

// scheduleBackups starts the backups that cfg asks for, if any. They end with ctx or at stop.
func scheduleBackups(ctx context.Context, cfg *config.Serve, node autobackup.Node, store *fsm.Store, metrics prometheus.Registerer, p *process) (stop func()) {
	plan, log := cfg.Backups, slog.Default()
	if plan.Dir == "" {
		return func() {}
	}
	if plan.Within(cfg.Dir) {
		log.Warn("--backup-dir is inside the data folder, so whoever empties that folder deletes the backups too; move it", "folder", plan.Dir)
	}
	scheduler := autobackup.New(autobackup.Config{
		Dir: plan.Dir, Every: plan.Every, Keep: plan.Keep, DataDir: cfg.Dir, LogRoom: 2 * uint64(cfg.SnapshotBytes),
		Node: node, Store: store, Log: log, Metrics: metrics, Journal: p.events,
	})
	p.backups.Store(scheduler)
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		scheduler.Run(ctx)
	}()
	return func() {
		cancel()
		select {
		case <-done:
		case <-time.After(backupStopWait): // it waits for the store or for a disk
		}
	}
}
