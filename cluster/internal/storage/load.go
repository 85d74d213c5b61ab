package storage

import (
	"errors"
	"fmt"

	"hashkeep/cluster/internal/storage/bolt"
	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/cluster/internal/storage/snapshot"
	"hashkeep/cluster/internal/storage/wal"
)

// Load opens the stores and checks that they are whole and belong together.
func (f *Folder) Load() (err error) {
	files := f.disk.Files
	if err := files.Check(); err != nil {
		return err
	}
	if f.Snapshots, err = snapshot.Open(f.path(snapshotDir), files, f.opts.Damaged); err != nil {
		return err
	}
	db, err := bolt.Open(f.path(boltFile), files)
	if err != nil {
		return err
	}
	f.closers = append(f.closers, db.Close)
	// An empty commit shows the disk's pace before the first vote depends on it.
	if err := f.disk.Attempt(0, func() error { return db.SetAll(nil) }); err != nil {
		return fmt.Errorf("cannot write to %s: %w", f.path(boltFile), err)
	}

	store, path := logStore(db.Log()), f.path(boltFile)
	if f.Identity().LogStore == WAL {
		path = f.path(walDir)
		segments, err := wal.Open(path, files)
		if err != nil {
			return err
		}
		f.closers, store = append(f.closers, segments.Close), segments
	}
	marks, err := openProgress(f.path(progressFile))
	if err != nil {
		return err
	}
	f.closers = append(f.closers, marks.file.Close)
	if err := disk.SyncDir(f.opts.Dir); err != nil {
		return err
	}

	large := &largeEntries{logStore: store, dir: f.path(largeDir), files: files, prepare: f.raiseFormat}
	log := newLog(large, path, marks, f.disk, f.opts)
	f.closers = append(f.closers, log.close)
	if err := log.scan(); err != nil {
		return err
	}
	stable, err := loadStable(db, f.path(boltFile), log)
	if err != nil {
		return err
	}
	f.Log, f.Stable = log, stable
	log.commitTerm, f.Snapshots.CommitTerm = stable.Commit, stable.Commit
	if err := f.crossCheck(); err != nil {
		return err
	}
	large.sweep()
	f.watcher.Go(func() { files.Run(f.disk.Stopped(), f.opts.Damaged) })
	return nil
}

// crossCheck finds files that are missing or have lost their end. Both log
// stores take a damaged last write for a torn one, and drop it in silence.
func (f *Folder) crossCheck() error {
	log, newest := f.Log, f.Snapshots.Latest()
	first, last := log.bounds()
	if first > newest.Index+1 {
		return disk.Damaged(f.path(snapshotDir), fmt.Errorf("the log starts at entry %d, but no snapshot holds what came before", first))
	}
	if synced := log.marks.synced; max(last, newest.Index) < synced {
		return disk.Damaged(log.path, fmt.Errorf("the log ends at entry %d, but had reached %d", last, synced))
	}
	id := f.Identity()
	if id.Cluster != "" && (f.Stable.term() == 0 || !id.CatchingUp && max(last, newest.Index) == 0) {
		return disk.Damaged(f.path(boltFile), errors.New("it is empty, although the node belongs to a cluster"))
	}
	return log.Follow(newest.Index, newest.Term)
}
