package storage

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/internal/codec"
	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
)

// The newest entries stay in memory, for replication and apply.
const (
	cacheBytes   = 2 << 20
	cacheEntries = 512
	// Until the first append, what scan has read stays too, for the replay that follows.
	replayBytes = 64 << 20
	// A log that has not grown in so many calls of Rest keeps only so much.
	restingCalls, restingBytes = 5, 64 << 10
)

// logStore is raft-boltdb or raft-wal.
type logStore interface {
	FirstIndex() (uint64, error)
	LastIndex() (uint64, error)
	GetLog(index uint64, e *raft.Log) error
	StoreLogs(entries []*raft.Log) error
	DeleteRange(from, to uint64) error
	// Repair makes the store usable after a failed write, and removes any
	// entries after last that the write left behind.
	Repair(last uint64) error
	// DeleteStep bounds one deletion.
	DeleteStep() (entries uint64, bytes int64)
}

// Log is the raft.LogStore. It adds checksums, a cache, sizes in bytes and an
// append that overlaps replication to the store beneath it.
type Log struct {
	store   logStore
	path    string
	marks   *progress
	disk    *disk.Disk
	damaged func(error)
	synced  func(time.Duration)
	// commitTerm runs before each change, so that the log is never ahead of the stored term.
	commitTerm func() error

	overlap   func() bool
	queued    chan []*raft.Log
	writing   chan struct{} // holds a token from the start of an append until it is synced
	durable   atomic.Uint64 // never above last
	committed atomic.Uint64
	flushed   notify.Signal

	mu sync.Mutex
	// The log holds len(ends) entries from first on, without gaps.
	first uint64
	ends  []int64 // for each entry, the bytes ever appended up to its end
	start int64   // the same up to the start of the first
	// cache is the log's end. It includes every entry that is not yet durable.
	cache []raft.Log
	// Rest has found rests times in a row that the log ends at restsAt.
	restsAt uint64
	rests   int
}

func newLog(store logStore, path string, marks *progress, d *disk.Disk, opts Options) *Log {
	l := &Log{
		store: store, path: path, marks: marks, disk: d, damaged: opts.Damaged, synced: opts.Synced,
		overlap: func() bool { return false }, queued: make(chan []*raft.Log, 1), writing: make(chan struct{}, 1),
	}
	l.committed.Store(marks.committed)
	go l.writeQueued()
	return l
}

// seal is kept in an entry's Extensions. Neither store checks an entry on reading.
func seal(e *raft.Log) []byte {
	head := append(codec.AppendUint(make([]byte, 0, 24), e.Index, e.Term), byte(e.Type))
	return binary.BigEndian.AppendUint32(head[:0], codec.Checksum(codec.Checksum(0, head), e.Data))
}

func sealed(e *raft.Log) bool { return bytes.Equal(e.Extensions, seal(e)) }

// scan reads and checks the whole log.
func (l *Log) scan() error {
	var first, last uint64
	err := disk.Guarded(func() (err error) {
		if first, err = l.store.FirstIndex(); err == nil {
			last, err = l.store.LastIndex()
		}
		return err
	})
	if err == nil && first > last {
		err = fmt.Errorf("it runs from entry %d to %d", first, last)
	}
	if err != nil {
		return disk.Damaged(l.path, err)
	}
	if first == 0 {
		return nil
	}
	l.first = first
	var total int64
	for index := first; index <= last; index++ {
		var e raft.Log
		if err := l.readStored(index, &e); err != nil {
			return err
		}
		total += int64(len(e.Data))
		l.ends, l.cache = append(l.ends, total), append(l.cache, e)
		l.trimCache(1, math.MaxInt, replayBytes)
	}
	l.durable.Store(last)
	return nil
}

// trimCache drops the oldest entries, but keeps the given number whatever their size.
func (l *Log) trimCache(keep, maxEntries int, maxBytes int64) {
	dropped := 0
	for ; len(l.cache) > keep; dropped++ {
		if _, size := l.afterLocked(l.cache[0].Index); size <= maxBytes && len(l.cache) <= maxEntries {
			break
		}
		l.cache[0] = raft.Log{}
		l.cache = l.cache[1:]
	}
	if dropped > maxEntries {
		l.cache = slices.Clone(l.cache) // lets go of the long array
	}
}

// Rest is called at a steady pace once the log has been replayed. It lets an idle node give back most of the cache.
func (l *Log) Rest() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, last := l.boundsLocked(); last != l.restsAt || l.durable.Load() < last {
		l.restsAt, l.rests = last, 0
	} else if l.rests++; l.rests == restingCalls {
		l.trimCache(1, cacheEntries, restingBytes) // Raft goes on reading the last entry
	}
}

func (l *Log) readStored(index uint64, e *raft.Log) error {
	*e = raft.Log{}
	err := disk.Guarded(func() error { return l.store.GetLog(index, e) })
	if err == nil && (e.Index != index || !sealed(e)) {
		err = errChecksum
	}
	if disk.OutOfDescriptors(err) || errors.Is(err, disk.ErrClosed) {
		return fmt.Errorf("%w: %w", errUnavailable, err)
	}
	if err != nil {
		// Not wrapped: an entry that should be there is no raft.ErrLogNotFound.
		return disk.Damaged(l.path, fmt.Errorf("entry %d: %s", index, err.Error()))
	}
	return nil
}

// Path names the log in messages.
func (l *Log) Path() string { return l.path }

// bounds returns zeros for an empty log.
func (l *Log) bounds() (first, last uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.boundsLocked()
}

func (l *Log) boundsLocked() (first, last uint64) {
	if len(l.ends) == 0 {
		return 0, 0
	}
	return l.first, l.first + uint64(len(l.ends)) - 1
}

// Last returns the index of the last entry, or 0.
func (l *Log) Last() uint64 {
	_, last := l.bounds()
	return last
}

// FirstIndex implements raft.LogStore.
func (l *Log) FirstIndex() (uint64, error) {
	first, _ := l.bounds()
	return first, nil
}

// LastIndex implements raft.LogStore.
func (l *Log) LastIndex() (uint64, error) { return l.Last(), nil }

// Read gets an entry. It returns raft.ErrLogNotFound or a report of damage.
func (l *Log) Read(index uint64, e *raft.Log) error {
	if found, err := l.readCached(index, e); found || err != nil {
		return err
	}
	if l.readStored(index, e) == nil {
		return nil
	}
	// The entry may have been deleted meanwhile. Only a second failure, with
	// the writers kept out, shows damage.
	release, failing := l.disk.Hold()
	defer release()
	if found, err := l.readCached(index, e); found || err != nil {
		return err
	}
	if failing {
		return fmt.Errorf("%w: its disk fails", errUnavailable)
	}
	return l.readStored(index, e)
}

var (
	errUnavailable = errors.New("the log cannot be read for now")
	errChecksum    = errors.New("bad checksum")
)

func (l *Log) readCached(index uint64, e *raft.Log) (found bool, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	first, last := l.boundsLocked()
	if index == 0 || index < first || index > last {
		return false, raft.ErrLogNotFound
	}
	if back := last - index; back < uint64(len(l.cache)) {
		*e = l.cache[uint64(len(l.cache))-1-back]
		return true, nil
	}
	return false, nil
}

// GetLog implements raft.LogStore.
func (l *Log) GetLog(index uint64, e *raft.Log) error {
	for {
		err := l.Read(index, e)
		switch {
		case err == nil || errors.Is(err, raft.ErrLogNotFound):
			return err
		case !errors.Is(err, errUnavailable):
			l.damaged(err)
			abandon()
		case !monotonic.Sleep(disk.RetryPause, l.disk.Stopped()):
			abandon()
		}
	}
}

// abandon ends the calling goroutine, one of Raft's, in a node that is
// stopping. Given the error, Raft would panic and bury the message.
func abandon() { runtime.Goexit() }

// Holds reports whether the log has the entry index of term.
func (l *Log) Holds(index, term uint64) bool {
	var e raft.Log
	err := l.Read(index, &e)
	// A wrong "no" would let a snapshot take the node back to an earlier state.
	for errors.Is(err, errUnavailable) && monotonic.Sleep(disk.RetryPause, l.disk.Stopped()) {
		err = l.Read(index, &e)
	}
	if err != nil && !errors.Is(err, raft.ErrLogNotFound) && !errors.Is(err, errUnavailable) {
		l.damaged(err)
	}
	return err == nil && e.Term == term
}

// After returns the number and the size of the entries after index.
func (l *Log) After(index uint64) (entries uint64, size int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.afterLocked(index)
}

func (l *Log) afterLocked(index uint64) (entries uint64, size int64) {
	first, last := l.boundsLocked()
	if index >= last {
		return 0, 0
	}
	total := l.ends[len(l.ends)-1]
	if index < first {
		return uint64(len(l.ends)), total - l.start
	}
	return last - index, total - l.ends[index-first]
}

// Committed returns an index through which the log is known to be committed.
func (l *Log) Committed() uint64 { return l.committed.Load() }

// NoteCommitted raises Committed. The next append or SaveCommitted stores it.
func (l *Log) NoteCommitted(index uint64) {
	if index > l.committed.Load() {
		l.committed.Store(index)
	}
}

// SaveCommitted stores Committed, without a sync.
func (l *Log) SaveCommitted() { l.marks.raise(0, l.committed.Load()) }
