package storage

import (
	"errors"
	"fmt"
)

// Load opens the stores and checks that they are whole and belong together.
func (f *Folder) Load() (err error) {
	files := f.disk.files
	if err := files.check(); err != nil {
		return err
	}
	if f.Snapshots, err = openSnapshots(f.path(snapshotDir), files, f.opts.Damaged); err != nil {
		return err
	}
	db := &boltDB{path: f.path(boltFile), files: files}
	if err := db.open(); err != nil {
		return err
	}
	f.closers = append(f.closers, db.close)
	// An empty commit shows the disk's pace before the first vote depends on it.
	if err := f.disk.attempt(0, func() error { return db.setAll(nil) }); err != nil {
		return fmt.Errorf("cannot write to %s: %w", db.path, err)
	}

	store, path := logStore(boltLog{db}), f.path(boltFile)
	if f.Identity().LogStore == WAL {
		path = f.path(walDir)
		wal, err := openWAL(path, files)
		if err != nil {
			return err
		}
		f.closers, store = append(f.closers, wal.close), wal
	}
	marks, err := openProgress(f.path(progressFile))
	if err != nil {
		return err
	}
	f.closers = append(f.closers, marks.file.Close)
	if err := syncDir(f.opts.Dir); err != nil {
		return err
	}

	large := &largeEntries{logStore: store, dir: f.path(largeDir), files: files, prepare: f.raiseFormat}
	log := newLog(large, path, marks, f.disk, f.opts)
	f.closers = append(f.closers, log.close)
	if err := log.scan(); err != nil {
		return err
	}
	stable, err := loadStable(db, log)
	if err != nil {
		return err
	}
	f.Log, f.Stable = log, stable
	log.commitTerm, f.Snapshots.commitTerm = stable.Commit, stable.Commit
	if err := f.crossCheck(); err != nil {
		return err
	}
	large.sweep()
	f.watcher.Go(func() { files.watch(f.disk.stopped, f.opts.Damaged) })
	return nil
}

// crossCheck finds files that are missing or have lost their end. Both log
// stores take a damaged last write for a torn one, and drop it in silence.
func (f *Folder) crossCheck() error {
	log, snapshot := f.Log, f.Snapshots.Latest()
	first, last := log.bounds()
	if first > snapshot.Index+1 {
		return Damaged(f.path(snapshotDir), fmt.Errorf("the log starts at entry %d, but no snapshot holds what came before", first))
	}
	if synced := log.marks.synced; max(last, snapshot.Index) < synced {
		return Damaged(log.path, fmt.Errorf("the log ends at entry %d, but had reached %d", last, synced))
	}
	id := f.Identity()
	if id.Cluster != "" && (f.Stable.term() == 0 || !id.CatchingUp && max(last, snapshot.Index) == 0) {
		return Damaged(f.path(boltFile), errors.New("it is empty, although the node belongs to a cluster"))
	}
	return log.Follow(snapshot.Index, snapshot.Term)
}
