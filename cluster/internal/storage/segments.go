package storage

import (
	"errors"
	"os"
	"path/filepath"

	walfs "github.com/hashicorp/raft-wal/fs"
	"github.com/hashicorp/raft-wal/types"
)

// zeroAhead is how far beyond the log's end a segment is filled with zeros.
const zeroAhead = 256 << 10

var zeros [zeroAhead]byte

// segmentFiles makes raft-wal's syncs cheaper. A sync of bytes that overwrite
// earlier ones has no file metadata to write. One of bytes in preallocated
// space, which raft-wal would use, has.
type segmentFiles struct{ *walfs.FS }

func newSegmentFiles() segmentFiles { return segmentFiles{walfs.New()} }

func (segmentFiles) Create(dir, name string, _ uint64) (types.WritableFile, error) {
	return openSegment(dir, name, os.O_CREATE|os.O_EXCL)
}

func (segmentFiles) OpenWriter(dir, name string) (types.WritableFile, error) {
	return openSegment(dir, name, 0)
}

func openSegment(dir, name string, flags int) (types.WritableFile, error) {
	file, err := os.OpenFile(filepath.Join(dir, name), os.O_RDWR|flags, fileMode)
	if err != nil {
		return nil, err
	}
	// A killed process may have left a whole entry unsynced, and it is about to count as stored.
	info, err := file.Stat()
	if err = errors.Join(err, file.Sync(), syncDir(dir)); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &segmentFile{File: file, size: info.Size()}, nil
}

type segmentFile struct {
	*os.File
	size  int64
	ahead readAhead
}

func (f *segmentFile) ReadAt(p []byte, offset int64) (int, error) {
	if f.ahead.fill(p, f.File, offset) {
		return len(p), nil
	}
	return f.File.ReadAt(p, offset)
}

func (f *segmentFile) WriteAt(p []byte, offset int64) (int, error) {
	f.ahead.end()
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

func (f *segmentFile) Sync() error { return syncData(f.File) }
