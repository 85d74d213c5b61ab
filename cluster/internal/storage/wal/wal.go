// Package wal is raft-wal, made safe against failed syncs and interrupted rotations.
package wal

import (
	"bytes"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	raftwal "github.com/hashicorp/raft-wal"
	walfs "github.com/hashicorp/raft-wal/fs"
	"github.com/hashicorp/raft-wal/metadb"
	"github.com/hashicorp/raft-wal/segment"
	"github.com/hashicorp/raft-wal/types"

	"hashkeep/cluster/internal/storage/bolt"
	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/internal/owner"
)

const (
	// SegmentSize is the size at which a file of the log is full.
	SegmentSize = 16 << 20
	frameHeader = 8
)

// Log is raft-wal, opened anew after a failed write: a rotation that failed
// leaves it refusing appends, and only its start-up code mends that.
type Log struct {
	dir      string
	segments *segmentFiles
	current  atomic.Pointer[raftwal.WAL]
}

// Open opens the log in dir, or creates it.
func Open(dir string, files *disk.Watch) (*Log, error) {
	if err := disk.MakeDir(dir); err != nil {
		return nil, err
	}
	files.Add(dir)
	w := &Log{dir: dir, segments: &segmentFiles{FS: walfs.New(), files: files}}
	if err := disk.Guarded(w.open); err != nil {
		return nil, disk.OpenFailure(dir, err)
	}
	return w, nil
}

func (w *Log) open() error {
	// raft-wal would make a missing file anew, empty.
	if err := w.segments.files.Check(); err != nil {
		return err
	}
	if err := w.segments.settle(); err != nil {
		return err
	}
	metaPath := filepath.Join(w.dir, metadb.FileName)
	if err := bolt.Settle(metaPath); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	filer, meta := segment.NewFiler(w.dir, w.segments), &segmentList{}
	err := finishRotation(w.dir, filer, meta)
	if err != nil {
		return errors.Join(err, meta.Close())
	}
	owner.Inherit(metaPath)
	log, err := raftwal.Open(w.dir, raftwal.WithSegmentFiler(sealingFiler{filer}), raftwal.WithMetaStore(meta),
		raftwal.WithSegmentSize(SegmentSize), raftwal.WithLogger(hclog.NewNullLogger()))
	if err != nil {
		return errors.Join(err, meta.Close())
	}
	w.segments.files.Add(metaPath)
	w.current.Store(log)
	return nil
}

// segmentList is raft-wal's list of segments, a bolt file. After a failed commit it
// takes no other (see bolt.Settle): raft-wal hides the failure of a rotation.
type segmentList struct {
	metadb.BoltMetaDB
	failed error
}

func (m *segmentList) CommitState(state types.PersistentState) error {
	if m.failed == nil {
		m.failed = m.BoltMetaDB.CommitState(state)
	}
	return m.failed
}

// finishRotation mends a crash between filling a segment and recording it as
// sealed. raft-wal would reopen it as the tail and refuse every append.
func finishRotation(dir string, filer *segment.Filer, meta types.MetaStore) error {
	state, err := meta.Load(dir)
	if err != nil || len(state.Segments) == 0 {
		return err
	}
	info := &state.Segments[len(state.Segments)-1]
	tail, err := filer.RecoverTail(*info)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	defer func() { _ = tail.Close() }()
	sealed, indexStart, err := tail.Sealed()
	if err != nil || !sealed {
		return err
	}
	info.SealTime, info.MaxIndex, info.IndexStart = time.Now(), tail.LastIndex(), indexStart
	if !indexAgrees(filer, *info, tail) {
		// The write that held the index was torn, so it was never acknowledged.
		return blank(filepath.Join(dir, segment.FileName(*info)), int64(indexStart)-frameHeader)
	}
	state.Segments = append(state.Segments, types.SegmentInfo{
		ID: state.NextSegmentID, BaseIndex: info.MaxIndex + 1, MinIndex: info.MaxIndex + 1,
		Codec: info.Codec, CreateTime: time.Now(), SizeLimit: SegmentSize,
	})
	state.NextSegmentID++
	return meta.CommitState(state)
}

// indexAgrees reports whether the segment's index leads to the entries that a scan found.
func indexAgrees(filer *segment.Filer, info types.SegmentInfo, scanned types.SegmentReader) bool {
	indexed, err := filer.Open(info)
	if err != nil {
		return false
	}
	defer func() { _ = indexed.Close() }()
	for index := info.MinIndex; index <= info.MaxIndex; index++ {
		want, err := scanned.GetLog(index)
		if err != nil {
			return false
		}
		got, err := indexed.GetLog(index)
		if err != nil || !bytes.Equal(got.Bs, want.Bs) {
			return false
		}
		_, _ = want.Close(), got.Close()
	}
	return info.MaxIndex >= info.MinIndex
}

// blank ends a segment at offset.
func blank(path string, offset int64) error {
	file, err := os.OpenFile(path, os.O_WRONLY, disk.FileMode)
	if err != nil {
		return err
	}
	return errors.Join(file.Truncate(offset), file.Sync(), file.Close())
}

// Repair opens the log anew, and removes the entries after last.
func (w *Log) Repair(last uint64) error {
	// A deletion waits for a pending rotation. Close does not, and races with it.
	_ = w.DeleteRange(math.MaxUint64, math.MaxUint64)
	_ = w.Close() // it is being replaced because it failed
	if err := w.open(); err != nil {
		return err
	}
	end, err := w.LastIndex()
	if err != nil || end <= last {
		return err
	}
	return w.DeleteRange(last+1, end)
}

// Close releases the files.
func (w *Log) Close() error { return w.current.Load().Close() }

// DeleteStep is large: deleting only unlinks segments, but each call syncs the metadata.
func (*Log) DeleteStep() (entries uint64, size int64) { return math.MaxUint32, SegmentSize }

// GetLog is raft.LogStore's.
func (w *Log) GetLog(index uint64, e *raft.Log) error {
	err := w.current.Load().GetLog(index, e)
	if errors.Is(err, raftwal.ErrClosed) {
		return disk.ErrClosed
	}
	return err
}

// FirstIndex is raft.LogStore's.
func (w *Log) FirstIndex() (uint64, error) { return w.current.Load().FirstIndex() }

// LastIndex is raft.LogStore's.
func (w *Log) LastIndex() (uint64, error) { return w.current.Load().LastIndex() }

// StoreLogs is raft.LogStore's.
func (w *Log) StoreLogs(entries []*raft.Log) error { return w.current.Load().StoreLogs(entries) }

// DeleteRange is raft.LogStore's.
func (w *Log) DeleteRange(from, to uint64) error { return w.current.Load().DeleteRange(from, to) }
