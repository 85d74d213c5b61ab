package wal

import (
	"errors"
	"math"
	"os"
	"path/filepath"

	walfs "github.com/hashicorp/raft-wal/fs"
	"github.com/hashicorp/raft-wal/types"

	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/internal/gentle"
	"hashkeep/internal/owner"
)

// zeroAhead is how far beyond the log's end a segment is filled with zeros.
const zeroAhead = 256 << 10

var zeros [zeroAhead]byte

// segmentFiles is raft-wal's file system. It watches the segments, takes back a
// write whose sync failed, and makes syncs cheaper: a sync of bytes that
// overwrite earlier ones has no file metadata to write. One of bytes in
// preallocated space, which raft-wal would use, has.
type segmentFiles struct {
	*walfs.FS
	files *disk.Watch
	// undo cuts off a write whose sync failed. The system may keep those bytes
	// only in its cache, where raft-wal would find them and count them as stored.
	undo func() error
}

func (s *segmentFiles) Create(dir, name string, _ uint64) (types.WritableFile, error) {
	if err := s.files.Check(); err != nil {
		return nil, err
	}
	return s.open(dir, name, os.O_CREATE|os.O_EXCL)
}

func (s *segmentFiles) OpenWriter(dir, name string) (types.WritableFile, error) {
	return s.open(dir, name, 0)
}

func (s *segmentFiles) OpenReader(dir, name string) (types.ReadableFile, error) {
	file, err := s.FS.OpenReader(dir, name)
	if err == nil {
		s.files.AddShrinking(filepath.Join(dir, name))
	}
	return file, err
}

func (s *segmentFiles) Delete(dir, name string) error {
	if err := s.files.Check(); err != nil {
		return err
	}
	s.files.Remove(filepath.Join(dir, name))
	return s.FS.Delete(dir, name)
}

func (s *segmentFiles) open(dir, name string, flags int) (types.WritableFile, error) {
	file, err := owner.OpenFile(filepath.Join(dir, name), os.O_RDWR|flags, disk.FileMode)
	if err != nil {
		return nil, err
	}
	// A killed process may have left a whole entry unsynced, and it is about to count as stored.
	info, err := file.Stat()
	if err = errors.Join(err, file.Sync(), disk.SyncDir(dir)); err != nil {
		gentle.Uncache(file) // so that the next try reads what the disk has
		return nil, errors.Join(err, file.Close())
	}
	s.files.AddShrinking(file.Name())
	return &segmentFile{File: file, owner: s, size: info.Size(), unsynced: math.MaxInt64}, nil
}

// settle must succeed between a failed sync and the next opening of the log.
func (s *segmentFiles) settle() error {
	if s.undo != nil {
		if err := s.undo(); err != nil {
			return err
		}
		s.undo = nil
	}
	return nil
}

type segmentFile struct {
	*os.File
	owner    *segmentFiles
	size     int64
	unsynced int64 // the lowest offset written since the last sync
	ahead    readAhead
}

func (f *segmentFile) ReadAt(p []byte, offset int64) (int, error) {
	if f.ahead.fill(p, f.File, offset) {
		return len(p), nil
	}
	return f.File.ReadAt(p, offset)
}

func (f *segmentFile) WriteAt(p []byte, offset int64) (int, error) {
	f.ahead.end()
	f.unsynced = min(f.unsynced, offset)
	n, err := f.File.WriteAt(p, offset)
	end := offset + int64(n)
	if err != nil || end <= f.size {
		return n, err
	}
	f.size = end
	// For large writes the metadata costs less than writing everything twice.
	if len(p) < zeroAhead/16 {
		filled, _ := f.File.WriteAt(zeros[:], end) // only speed depends on it
		f.size += int64(filled)
	}
	return n, nil
}

func (f *segmentFile) Sync() error {
	from, err := f.unsynced, disk.SyncData(f.File)
	if err != nil && from != math.MaxInt64 {
		_ = f.Truncate(from) // at once, in case the process ends before it can undo
		f.owner.undo = func() error { return blank(f.Name(), from) }
	}
	f.unsynced = math.MaxInt64
	return err
}
