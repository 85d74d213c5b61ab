package storage

import (
	"errors"
	"math"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"hashkeep/cluster/internal/storage/disk"

	"github.com/hashicorp/raft"
)

func TestConflictingEndIsReplacedForGood(t *testing.T) {
	eachStore(t, func(t *testing.T, b *bench) {
		b.add(1, 5, 1)
		must(t, b.Log.DeleteRange(4, 5))
		must(t, b.reload())
		b.want(1, 1, 1, 1)
		must(t, b.Log.DeleteRange(3, 3))
		b.add(3, 4, 2)
		b.want(1, 1, 1, 2, 2)
		must(t, b.reload())
		b.want(1, 1, 1, 2, 2)
		wantError(t, b.Log.StoreLog(&raft.Log{Index: 6}), "cannot follow")
	})
}

func TestCompactionKeepsEntriesAndBytes(t *testing.T) {
	eachStore(t, func(t *testing.T, b *bench) {
		b.add(1, 10, 1)
		size := int64(len(payload(1, 1)))
		if byCount, bySize := b.Log.Keeping(8, 3, math.MaxInt64), b.Log.Keeping(8, math.MaxUint64, 2*size); byCount != 5 || bySize != 6 {
			t.Errorf("can delete through %d by count and %d by size", byCount, bySize)
		}
		if through := b.Log.Keeping(8, 1, 1); through != 7 {
			t.Errorf("the least that can be kept leaves %d deletable", through)
		}
		b.snapshot(8, 1, "state")
		_, err := b.Log.Compact(6)
		must(t, err)
		must(t, b.reload())
		b.want(7, 1, 1, 1, 1)
		if entries, bytes := b.Log.After(8); entries != 2 || bytes != 2*size {
			t.Errorf("%d entries and %d bytes after the snapshot", entries, bytes)
		}
	})
}

func TestBoltIsCompactedInSmallSteps(t *testing.T) {
	b := newBench(t, Bolt)
	_, step := b.Log.store.DeleteStep()
	for index := uint64(1); index <= 4; index++ {
		must(t, b.Log.StoreLog(&raft.Log{Index: index, Term: 1, Data: make([]byte, step/2)}))
	}
	more, err := b.Log.Compact(3)
	if first, _ := b.Log.bounds(); err != nil || !more || first != 3 {
		t.Fatalf("one step left the log at %d, more %v, %v", first, more, err)
	}
}

func TestCacheIsBoundedInBytes(t *testing.T) {
	b := newBench(t, WAL)
	for index := uint64(1); index <= 8; index++ {
		must(t, b.reload())
		must(t, b.Log.StoreLog(&raft.Log{Index: index, Term: 1, Data: make([]byte, cacheBytes/2)}))
	}
	if len(b.Log.cache) > 3 || !b.Log.Holds(1, 1) {
		t.Errorf("%d entries are cached", len(b.Log.cache))
	}
}

// The reload stands for a crash between saving the leader's snapshot and trimming the log.
func TestLogFollowsAnInstalledSnapshot(t *testing.T) {
	eachStore(t, func(t *testing.T, b *bench) {
		b.add(1, 5, 1)
		b.snapshot(3, 1, "agrees with the log")
		must(t, b.reload())
		b.want(1, 1, 1, 1, 1, 1)

		b.snapshot(4, 2, "conflicts with it")
		must(t, b.reload())
		b.want(5, 1)
		must(t, b.Log.DeleteRange(5, 5))
		b.add(5, 5, 2)

		b.snapshot(20, 3, "is beyond it")
		must(t, b.reload())
		b.want(21)
		b.add(21, 22, 3)
		must(t, b.reload())
		b.want(21, 3, 3)
	})
}

// faultyStore fails each append after the store has taken it, as a failed sync does.
type faultyStore struct {
	logStore
	failing atomic.Bool
	gate    chan struct{} // if set, appends wait for it
}

func (s *faultyStore) StoreLogs(entries []*raft.Log) error {
	if s.gate != nil {
		<-s.gate
	}
	err := s.logStore.StoreLogs(entries)
	if s.failing.Load() {
		return syscall.ENOSPC
	}
	return err
}

func TestFailedAppendIsRepeatedUntilItSucceeds(t *testing.T) {
	eachStore(t, func(t *testing.T, b *bench) {
		b.add(1, 2, 1)
		store := &faultyStore{logStore: b.Log.store}
		store.failing.Store(true)
		b.Log.store = store
		done := make(chan error, 1)
		go func() { done <- b.Log.StoreLog(&raft.Log{Index: 3, Term: 1, Data: payload(3, 1)}) }()
		eventually(t, "the cause shows", func() bool { return errors.Is(b.Trouble(), syscall.ENOSPC) })
		if b.Log.AwaitDurable(3, 0) == nil || len(done) > 0 {
			t.Fatal("the entry counts as stored")
		}
		store.failing.Store(false)
		must(t, <-done)
		must(t, b.Trouble())
		b.add(4, 4, 1)
		must(t, b.reload())
		b.want(1, 1, 1, 1, 1)
	})
}

func TestOverlappedAppendIsReadableButNotDurable(t *testing.T) {
	eachStore(t, func(t *testing.T, b *bench) {
		store := &faultyStore{logStore: b.Log.store, gate: make(chan struct{})}
		b.Log.store, b.disk.Patience = store, time.Millisecond
		b.Log.Overlap(func() bool { return true })
		b.add(1, 1, 1)
		b.want(1, 1)
		termSaved := make(chan error, 1)
		go func() { termSaved <- b.Stable.RaiseTerm(2) }()
		eventually(t, "the disk counts as hung", func() bool { return errors.Is(b.Trouble(), disk.ErrHung) })
		if b.Log.AwaitDurable(1, 20*time.Millisecond) == nil || len(termSaved) > 0 {
			t.Fatal("the entry counts as durable, or a new term overtook it")
		}
		close(store.gate)
		must(t, <-termSaved)
		must(t, b.Log.AwaitDurable(1, 0))

		must(t, b.Log.StoreLog(&raft.Log{Index: 2, Term: 2, Type: raft.LogConfiguration}))
		must(t, b.Log.AwaitDurable(2, 0))
	})
}

func TestCommittedIndexSurvivesARestart(t *testing.T) {
	b := newBench(t, Bolt)
	b.add(1, 3, 1)
	b.Log.NoteCommitted(2)
	must(t, b.reload())
	if got := b.Log.Committed(); got != 2 {
		t.Fatalf("committed = %d", got)
	}
}

func TestHangOnTheProgressFileCountsAsAHungDisk(t *testing.T) {
	b := newBench(t, WAL)
	b.disk.Patience = time.Millisecond
	b.Log.marks.mu.Lock()
	done := make(chan error, 1)
	go func() { done <- b.Log.StoreLog(&raft.Log{Index: 1, Term: 1}) }()
	must(t, b.Log.AwaitDurable(1, time.Minute))
	eventually(t, "the disk counts as hung", func() bool { return errors.Is(b.Trouble(), disk.ErrHung) })
	b.Log.marks.mu.Unlock()
	must(t, <-done)
}

func TestOnlyAnIdleLogGivesUpItsCache(t *testing.T) {
	b := newBench(t, WAL)
	for index := uint64(1); index <= 2*restingCalls; index++ {
		must(t, b.Log.StoreLog(&raft.Log{Index: index, Term: 1, Data: make([]byte, restingBytes+1)}))
		b.Log.Rest()
	}
	busy := len(b.Log.cache)
	for range restingCalls {
		b.Log.Rest()
	}
	if idle := len(b.Log.cache); busy != 2*restingCalls || idle != 1 || !b.Log.Holds(1, 1) {
		t.Errorf("%d entries were cached, and then %d", busy, idle)
	}
}
