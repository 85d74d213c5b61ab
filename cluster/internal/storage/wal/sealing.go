package wal

import (
	"sync"

	"github.com/hashicorp/raft-wal/types"
)

// sealingFiler makes segments that give up their writer once they are full.
// raft-wal would keep each one's buffer, as large as its largest append, until
// the segment is deleted.
type sealingFiler struct{ types.SegmentFiler }

func (f sealingFiler) Create(info types.SegmentInfo) (types.SegmentWriter, error) {
	writer, err := f.SegmentFiler.Create(info)
	if err != nil {
		return nil, err
	}
	return &sealingSegment{filer: f.SegmentFiler, info: info, current: writer}, nil
}

type sealingSegment struct {
	filer types.SegmentFiler
	info  types.SegmentInfo

	// mu is held to replace current, and shared by reads, which run at any time.
	// raft-wal makes the calls that write one at a time, so those need no lock.
	mu      sync.RWMutex
	current types.SegmentWriter
}

func (s *sealingSegment) Append(entries []types.LogEntry) error {
	if err := s.current.Append(entries); err != nil {
		return err
	}
	if sealed, indexStart, err := s.current.Sealed(); err == nil && sealed {
		s.reopen(indexStart)
	}
	return nil
}

// reopen reads the segment through its index from now on, as a restart would.
func (s *sealingSegment) reopen(indexStart uint64) {
	info := s.info
	info.IndexStart, info.MaxIndex = indexStart, s.current.LastIndex()
	reader, err := s.filer.Open(info)
	if err != nil {
		return // The writer can go on serving reads.
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = s.current.Close() // all that it wrote is synced
	s.current = sealedSegment{reader, indexStart, info.MaxIndex}
}

func (s *sealingSegment) Sealed() (bool, uint64, error) { return s.current.Sealed() }
func (s *sealingSegment) ForceSeal() (uint64, error)    { return s.current.ForceSeal() }

func (s *sealingSegment) LastIndex() uint64 {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.current.LastIndex()
}

func (s *sealingSegment) GetLog(index uint64) (*types.PooledBuffer, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.current.GetLog(index)
}

func (s *sealingSegment) Close() error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.current.Close()
}

// sealedSegment answers as the writer of a full segment does.
type sealedSegment struct {
	types.SegmentReader
	indexStart, last uint64
}

func (sealedSegment) Append([]types.LogEntry) error   { return types.ErrSealed }
func (s sealedSegment) Sealed() (bool, uint64, error) { return true, s.indexStart, nil }
func (s sealedSegment) ForceSeal() (uint64, error)    { return s.indexStart, nil }
func (s sealedSegment) LastIndex() uint64             { return s.last }
