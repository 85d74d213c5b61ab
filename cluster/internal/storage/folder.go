package storage

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"
)

// The log stores.
const (
	Bolt = "bolt"
	WAL  = "wal"
)

const (
	// A folder is of the first format until it holds a file in largeDir, so
	// that it stays readable to older programs for as long as it can.
	firstFormat  = 1
	folderFormat = 2

	identityFile = "node.json"
	lockFile     = "lock"
	boltFile     = "raft.db"
	progressFile = "progress"
	walDir       = "wal"
	snapshotDir  = "snapshots"
	largeDir     = "entries"

	dirMode  = 0o700
	fileMode = 0o600
)

// Identity is what a folder knows of the node that owns it.
type Identity struct {
	Format   int    `json:"format"`
	ID       string `json:"id"`
	LogStore string `json:"log_store"`
	// Cluster is empty until the node has founded or found one.
	Cluster string `json:"cluster,omitempty"`
	// CatchingUp marks a node that began empty in a running cluster. It may
	// have forgotten writes that it acknowledged, so it must not vote.
	CatchingUp bool `json:"catching_up,omitempty"`
	// MemberAt is an index at which the node was a member. Configurations
	// before it may lack the node without meaning that it was removed.
	MemberAt uint64 `json:"member_at,omitempty"`
	Removed  bool   `json:"removed,omitempty"`
}

// Options configure a Folder.
type Options struct {
	Dir      string
	ID       string // empty to open an existing folder, whoever owns it
	LogStore string // empty for the folder's own, or Bolt in a new one
	// Patience is how long a small write may take before the disk counts as hung.
	Patience time.Duration
	Logger   *slog.Logger
	Damaged  func(error)         // told of damage found after Load
	Synced   func(time.Duration) // told how long each append took
}

// Folder is an open, locked data folder. Load sets the exported fields.
type Folder struct {
	Log       *Log
	Stable    *Stable
	Snapshots *Snapshots

	opts    Options
	lock    *os.File
	disk    *disk
	closers []func() error

	updating sync.Mutex // held across a save, which Identity does not wait for
	mu       sync.Mutex
	identity Identity
}

// Open locks the folder, creating it if need be, and checks whose it is.
func Open(opts Options) (*Folder, error) {
	if opts.LogStore != "" && opts.LogStore != Bolt && opts.LogStore != WAL {
		return nil, fmt.Errorf("unknown log store %q: use --log-store %s or %s", opts.LogStore, Bolt, WAL)
	}
	f := &Folder{opts: opts, disk: newDisk(opts)}
	if opts.ID == "" {
		if _, err := os.Stat(f.path(identityFile)); err != nil {
			return nil, fmt.Errorf("%s is not a node's data folder: %w", opts.Dir, err)
		}
	} else if err := makeDir(opts.Dir); err != nil {
		return nil, fmt.Errorf("cannot create the data folder: %w; choose another with --dir", err)
	}
	if err := f.acquire(); err != nil {
		return nil, err
	}
	if err := f.claim(); err != nil {
		return nil, errors.Join(err, f.lock.Close())
	}
	return f, nil
}

func (f *Folder) path(name string) string { return filepath.Join(f.opts.Dir, name) }

func (f *Folder) acquire() error {
	lock, err := os.OpenFile(f.path(lockFile), os.O_CREATE|os.O_RDWR, fileMode)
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

func (f *Folder) claim() error {
	path := f.path(identityFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return f.create()
	}
	if err != nil {
		return err
	}
	id := &f.identity
	if err := json.Unmarshal(data, id); err != nil {
		return Damaged(path, err)
	}
	switch {
	case id.Format > folderFormat:
		return fmt.Errorf("%s has format version %d, and this program knows only up to %d: run a newer Hashkeep", path, id.Format, folderFormat)
	case id.Format < firstFormat || id.ID == "" || id.LogStore != Bolt && id.LogStore != WAL:
		return Damaged(path, errors.New("a field is missing or wrong"))
	case f.opts.ID != "" && id.ID != f.opts.ID:
		return fmt.Errorf("the data folder %s belongs to node %q, not %q: use --id %s or another --dir", f.opts.Dir, id.ID, f.opts.ID, id.ID)
	case f.opts.LogStore != "" && id.LogStore != f.opts.LogStore:
		return fmt.Errorf("the data folder %s uses the %s log store, not %s: use --log-store %s, or switch by refilling an empty folder from the cluster or a backup",
			f.opts.Dir, id.LogStore, f.opts.LogStore, id.LogStore)
	}
	return nil
}

func (f *Folder) create() error {
	for _, name := range []string{boltFile, walDir, snapshotDir, largeDir} {
		if _, err := os.Stat(f.path(name)); err == nil {
			return Damaged(f.path(identityFile), fmt.Errorf("it is missing, but %s is there", name))
		}
	}
	store := f.opts.LogStore
	if store == "" {
		store = Bolt
	}
	return f.Update(func(id *Identity) { *id = Identity{Format: firstFormat, ID: f.opts.ID, LogStore: store} })
}

// Identity returns the identity as last saved.
func (f *Folder) Identity() Identity {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.identity
}

// Update changes the identity, durably or not at all.
func (f *Folder) Update(change func(*Identity)) error {
	f.updating.Lock()
	defer f.updating.Unlock()
	id := f.Identity()
	change(&id)
	data, err := json.MarshalIndent(id, "", "  ")
	if err != nil {
		return err
	}
	if err := replaceFile(f.path(identityFile), append(data, '\n')); err != nil {
		return fmt.Errorf("cannot save the node's identity: %w", err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.identity = id
	return nil
}

// raiseFormat makes older programs refuse the folder, which they would take for damaged.
func (f *Folder) raiseFormat() error {
	if f.Identity().Format == folderFormat {
		return nil
	}
	return f.Update(func(id *Identity) { id.Format = folderFormat })
}

// Trouble says why the disk cannot take writes now, or returns nil.
func (f *Folder) Trouble() error { return f.disk.trouble() }

// Interrupt makes writes that are being repeated give up.
func (f *Folder) Interrupt() { f.disk.interrupt() }

// Close releases the files and the lock. Nothing may use the folder any more.
func (f *Folder) Close() error {
	f.Interrupt()
	var errs []error
	for i := len(f.closers) - 1; i >= 0; i-- {
		errs = append(errs, f.closers[i]())
	}
	return errors.Join(append(errs, f.lock.Close())...)
}
