package storage

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/cluster/internal/storage/snapshot"
	"hashkeep/internal/owner"
)

// The log stores.
const (
	Bolt = "bolt"
	WAL  = "wal"
)

const (
	identityFile = "node.json"
	lockFile     = "lock"
	boltFile     = "raft.db"
	progressFile = "progress"
	walDir       = "wal"
	snapshotDir  = "snapshots"
	largeDir     = "entries"
)

// Options configure a Folder.
type Options struct {
	Dir      string
	ID       string        // empty to open an existing folder, whoever owns it
	LogStore string        // empty for the folder's own, or Bolt in a new one
	MaxLevel uint64        // the highest level of a folder that may be opened, or 0 for any
	Patience time.Duration // see disk.Disk
	Logger   *slog.Logger
	Damaged  func(error)         // told of damage, or of a file that is gone, after Load
	Synced   func(time.Duration) // told how long each append took
}

// Folder is an open, locked data folder. Load sets the exported fields.
type Folder struct {
	Log       *Log
	Stable    *Stable
	Snapshots *snapshot.Store

	opts    Options
	lock    *os.File
	disk    *disk.Disk
	closers []func() error
	watcher sync.WaitGroup

	updating sync.Mutex // held across a save, which Identity does not wait for
	mu       sync.Mutex
	identity Identity
}

// Open locks the folder, creating it if need be, and checks whose it is.
func Open(opts Options) (*Folder, error) {
	if opts.LogStore != "" && opts.LogStore != Bolt && opts.LogStore != WAL {
		return nil, fmt.Errorf("unknown log store %q: use --log-store %s or %s", opts.LogStore, Bolt, WAL)
	}
	f := &Folder{opts: opts, disk: disk.New(opts.Dir, opts.Patience, opts.Logger)}
	if opts.ID == "" {
		if _, err := os.Stat(f.path(identityFile)); err != nil {
			return nil, fmt.Errorf("%s is not a node's data folder: %w", opts.Dir, err)
		}
	} else if err := disk.MakeDir(opts.Dir); err != nil {
		return nil, fmt.Errorf("cannot create the data folder: %w; choose another with --dir", err)
	}
	if err := f.acquire(); err != nil {
		return nil, err
	}
	f.disk.Files.Add(filepath.Clean(opts.Dir))
	if err := f.claim(); err != nil {
		return nil, errors.Join(err, f.lock.Close())
	}
	f.disk.Files.Add(f.path(identityFile))
	return f, nil
}

func (f *Folder) path(name string) string { return filepath.Join(f.opts.Dir, name) }

func (f *Folder) acquire() error {
	lock, err := owner.OpenFile(f.path(lockFile), os.O_CREATE|os.O_RDWR, disk.FileMode)
	if err != nil {
		return fmt.Errorf("cannot write to the data folder: %w; fix its owner or choose another with --dir", err)
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		_ = lock.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return fmt.Errorf("the data folder %s is in use by another process: stop that one or choose another --dir", f.opts.Dir)
		}
		return fmt.Errorf("cannot lock the data folder %s: %w", f.opts.Dir, err)
	}
	f.lock = lock
	return nil
}

// Trouble says why the disk cannot take writes now, or returns nil. The loss of
// one of the folder's files is trouble for good, and interrupts the folder.
func (f *Folder) Trouble() error { return f.disk.Trouble() }

// WriteTime returns how long a small write has lately taken, or 0 before Load.
func (f *Folder) WriteTime() time.Duration { return f.disk.WriteTime() }

// Interrupt makes writes that are being repeated give up.
func (f *Folder) Interrupt() { f.disk.Interrupt() }

// Close releases the files and the lock. Nothing may use the folder any more.
func (f *Folder) Close() error {
	f.Interrupt()
	f.watcher.Wait()
	if f.Stable != nil {
		_ = f.Stable.Commit() // one try: nobody has been told of a term that is only staged
	}
	f.disk.Close()
	var errs []error
	for i := len(f.closers) - 1; i >= 0; i-- {
		errs = append(errs, f.closers[i]())
	}
	return errors.Join(append(errs, f.lock.Close())...)
}
