package storage

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/internal/owner"
)

const (
	// maxStoredBytes is the most data of one entry that a log store is given.
	maxStoredBytes = 2 << 20
	// inFile follows the seal of an entry whose data is in a file.
	inFile = 1
)

// largeEntries keeps the data of each large entry in a file of its own, and the
// rest of it in the store. Both stores copy an entry several times, in ways
// that stop the whole process (see package chunked), and bolt's file never shrinks.
//
// A file is durable before its entry is stored, and is removed after it.
type largeEntries struct {
	logStore
	dir   string
	files *disk.Watch
	// prepare runs before each file is written.
	prepare func() error
	// written holds the entries of a failed append whose files are durable. To
	// write those again would take their room twice, on a disk that is full.
	written []*raft.Log
}

func (s *largeEntries) path(index uint64) string {
	return filepath.Join(s.dir, fmt.Sprintf("%020d", index))
}

func (s *largeEntries) StoreLogs(entries []*raft.Log) error {
	stored := entries
	for i, e := range entries {
		if len(e.Data) <= maxStoredBytes {
			continue
		}
		if !slices.Contains(s.written, e) {
			if err := s.write(e); err != nil {
				return err
			}
			s.written = append(s.written, e)
		}
		stored = slices.Clone(stored) // a repeat needs the caller's as they were
		stored[i] = &raft.Log{Index: e.Index, Term: e.Term, Type: e.Type, Extensions: append(slices.Clip(e.Extensions), inFile)}
	}
	err := s.logStore.StoreLogs(stored)
	if err == nil {
		s.written = nil
	}
	return err
}

func (s *largeEntries) write(e *raft.Log) error {
	if err := s.files.Check(); err != nil {
		return err
	}
	if err := s.prepare(); err != nil {
		return err
	}
	if err := os.Mkdir(s.dir, disk.DirMode); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	owner.Inherit(s.dir)
	// An earlier try may have made the directory and failed to sync that.
	if err := disk.SyncDir(filepath.Dir(s.dir)); err != nil {
		return err
	}
	return s.files.Replace(s.path(e.Index), e.Data)
}

func (s *largeEntries) GetLog(index uint64, e *raft.Log) error {
	err := s.logStore.GetLog(index, e)
	if err != nil || len(e.Extensions) != crc32.Size+1 || e.Extensions[crc32.Size] != inFile {
		return err
	}
	e.Extensions = e.Extensions[:crc32.Size]
	if e.Data, err = os.ReadFile(s.path(index)); err == nil && !sealed(e) {
		err = &fs.PathError{Op: "read", Path: s.path(index), Err: errChecksum}
	}
	return err
}

func (s *largeEntries) DeleteRange(from, to uint64) error {
	if err := s.logStore.DeleteRange(from, to); err != nil {
		return err
	}
	s.sweep()
	return nil
}

// sweep removes the files of entries that are gone, or that a crash kept from
// being stored, and watches the rest. What it fails to remove is left to the next sweep.
func (s *largeEntries) sweep() {
	files, _ := os.ReadDir(s.dir)
	first, firstErr := s.FirstIndex()
	last, lastErr := s.LastIndex()
	if firstErr != nil || lastErr != nil || len(files) == 0 || s.files.Check() != nil {
		return
	}
	for _, file := range files {
		path := filepath.Join(s.dir, file.Name())
		if index, err := strconv.ParseUint(file.Name(), 10, 64); err != nil || index < first || index > last {
			s.files.Remove(path)
			_ = os.Remove(path)
		} else {
			s.files.Add(path)
		}
	}
}
