package autobackup

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"hashkeep/cmd/hashkeep/internal/option"
)

// tidyWait is how long a job that was told to end has to delete its unfinished file.
const tidyWait = time.Second

var errHung = errors.New("the backup folder's disk does not answer")

// disk runs jobs on a disk that may hang. A system call cannot be interrupted,
// so a hung job is left behind, and no other starts until it has returned.
type disk struct {
	patience time.Duration
	busy     chan struct{} // holds a value while a job runs
}

// run returns job's error, or gives up once ctx ends or job has not called
// progress for d.patience. The job's context ends then.
func (d disk) run(ctx context.Context, job func(ctx context.Context, progress func()) error) error {
	select {
	case d.busy <- struct{}{}:
	default:
		return errHung
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(d.patience, func() { cancel(errHung) })
	done := make(chan error, 1)
	go func() {
		err := job(ctx, func() { watchdog.Reset(d.patience) })
		watchdog.Stop()
		<-d.busy
		done <- err
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return err
	case <-time.After(tidyWait):
		return context.Cause(ctx)
	}
}

// checkRoom fails if dir shares a file system with dataDir, and that has less than reserve bytes free.
func checkRoom(dir, dataDir string, reserve uint64) error {
	var backups, data syscall.Stat_t
	if syscall.Stat(dir, &backups) != nil || syscall.Stat(dataDir, &data) != nil || backups.Dev != data.Dev {
		return nil
	}
	var space syscall.Statfs_t
	if err := syscall.Statfs(dir, &space); err != nil {
		return os.NewSyscallError("statfs", err)
	}
	if space.Bavail*uint64(space.Bsize) < reserve {
		return fmt.Errorf("the disk also holds the data folder, for which %s must stay free; make room, or move --backup-dir",
			option.Size(reserve).Rounded())
	}
	return nil
}
