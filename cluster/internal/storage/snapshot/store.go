// Package snapshot keeps the newest snapshot in a checksummed file.
package snapshot

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/internal/owner"
)

const suffix = ".snap"

// File describes a snapshot file. Its Index is 0 if there is none.
type File struct {
	raft.SnapshotMeta
	Path  string
	Saved time.Time
}

// Store is the raft.SnapshotStore. It keeps the newest snapshot only: the
// log that an older one needs is gone.
//
// Raft's own file store leaves its metadata unchecked, skips a snapshot that it
// cannot read, and syncs once at the end, which stalls the log on a busy disk.
type Store struct {
	dir     string
	files   *disk.Watch
	damaged func(error)
	// CommitTerm keeps a leader's snapshot from being ahead of the stored term.
	CommitTerm func() error

	mu      sync.Mutex // held to replace the newest file, and to open it
	latest  atomic.Pointer[File]
	holders *holders // of the newest file
}

// Open finds the newest file in dir, and removes all others. damaged is told of one that cannot be read.
func Open(dir string, watch *disk.Watch, damaged func(error)) (*Store, error) {
	if err := disk.MakeDir(dir); err != nil {
		return nil, err
	}
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	s := &Store{dir: dir, files: watch, damaged: damaged, holders: newHolders()}
	s.latest.Store(&File{})
	watch.Add(dir)
	var leftovers []string
	for i := len(files) - 1; i >= 0; i-- { // newest first
		path := filepath.Join(dir, files[i].Name())
		switch whole := strings.HasSuffix(path, suffix); {
		case whole && s.Latest().Index == 0:
			r, err := openFile(path, damaged)
			if err != nil {
				return nil, err
			}
			s.latest.Store(&r.snapshot)
			watch.Add(path)
			_ = r.Close()
		case whole || strings.HasSuffix(path, disk.TempSuffix):
			leftovers = append(leftovers, path)
		}
	}
	// A killed process may have renamed the newest file without syncing that.
	if err := disk.SyncDir(dir); err != nil {
		return nil, err
	}
	for _, path := range leftovers {
		if err := os.Remove(path); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// Latest returns the newest snapshot, which the caller must not change.
func (s *Store) Latest() *File { return s.latest.Load() }

// List implements raft.SnapshotStore.
func (s *Store) List() ([]*raft.SnapshotMeta, error) {
	meta := s.Latest().SnapshotMeta
	if meta.Index == 0 {
		return nil, nil
	}
	return []*raft.SnapshotMeta{&meta}, nil
}

// Open implements raft.SnapshotStore. It opens the newest snapshot, even if
// that has replaced the one named: Raft goes by the metadata returned. The
// reader ends with io.EOF only if the content is whole.
func (s *Store) Open(string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r, err := openFile(s.Latest().Path, s.damaged)
	if err != nil {
		return nil, nil, err
	}
	r.release = s.holders.hold()
	return &r.snapshot.SnapshotMeta, r, nil
}

// Create implements raft.SnapshotStore.
func (s *Store) Create(_ raft.SnapshotVersion, index, term uint64, members raft.Configuration, membersIndex uint64, _ raft.Transport) (raft.SnapshotSink, error) {
	if err := cmp.Or(s.files.Check(), s.CommitTerm()); err != nil {
		return nil, err
	}
	file, err := os.CreateTemp(s.dir, "*"+disk.TempSuffix)
	if err != nil {
		return nil, err
	}
	owner.Inherit(file.Name())
	name := fmt.Sprintf("%020d%s", index, suffix)
	out := &sink{store: s, file: file, snapshot: File{
		Path: filepath.Join(s.dir, name),
		SnapshotMeta: raft.SnapshotMeta{
			Version: raft.SnapshotVersionMax, ID: name, Index: index, Term: term,
			Configuration: members, ConfigurationIndex: membersIndex,
		},
	}}
	if _, err := file.Write(encodeHeader(&out.snapshot.SnapshotMeta)); err != nil {
		return nil, errors.Join(err, disk.Discard(file))
	}
	return out, nil
}

// adopt makes a complete temporary file the newest snapshot, unless one at
// least as new has arrived meanwhile.
func (s *Store) adopt(file *os.File, snapshot *File) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	old := s.Latest()
	if old.Index >= snapshot.Index {
		return discardSlowly(file)
	}
	if err := s.files.Check(); err != nil {
		return errors.Join(err, file.Close())
	}
	if err := disk.Publish(file, snapshot.Path); err != nil {
		_ = os.Remove(snapshot.Path) // it is there if only the folder's sync failed
		return err
	}
	s.files.Add(snapshot.Path)
	snapshot.Saved = time.Now()
	s.latest.Store(snapshot)
	if old.Index > 0 {
		s.files.Remove(old.Path)
		s.holders.retire(old.Path)
		s.holders = newHolders()
	}
	return nil
}
