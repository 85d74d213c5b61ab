package storage

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"

	"hashkeep/cluster/internal/storage/disk"

	"github.com/hashicorp/raft"
)

func largeEntryAt(index, term uint64) *raft.Log {
	return &raft.Log{Index: index, Term: term, Data: append(make([]byte, maxStoredBytes), payload(index, term)...)}
}

func (b *bench) largePath(index uint64) string {
	return (&largeEntries{dir: b.path(largeDir)}).path(index)
}

// storeWhole appends e as in a folder of the first format. Reload afterwards.
func (b *bench) storeWhole(e *raft.Log) {
	b.t.Helper()
	b.Log.store = b.Log.store.(*largeEntries).logStore
	must(b.t, b.Log.StoreLog(e))
}

// wantLarge reads past the cache.
func (b *bench) wantLarge(index, term uint64) {
	b.t.Helper()
	var e raft.Log
	if err := b.Log.readStored(index, &e); err != nil || e.Term != term || !bytes.Equal(e.Data, largeEntryAt(index, term).Data) {
		b.t.Fatalf("entry %d: %d bytes of term %d, %v; want a large one of term %d", index, len(e.Data), e.Term, err, term)
	}
}

func (b *bench) wantFiles(indexes ...int) {
	b.t.Helper()
	files, err := os.ReadDir(b.path(largeDir))
	must(b.t, err)
	var got []int
	for _, file := range files {
		index, _ := strconv.Atoi(file.Name())
		got = append(got, index)
	}
	if !slices.Equal(got, indexes) {
		b.t.Fatalf("files of entries %v, want %v", got, indexes)
	}
}

func TestLargeEntriesComeAndGoWithTheirFiles(t *testing.T) {
	eachStore(t, func(t *testing.T, b *bench) {
		must(t, b.Log.StoreLogs([]*raft.Log{largeEntryAt(1, 1), {Index: 2, Term: 1}, largeEntryAt(3, 1), largeEntryAt(4, 1)}))
		must(t, b.reload())
		b.wantFiles(1, 3, 4)
		b.wantLarge(1, 1)
		b.wantLarge(4, 1)
		if _, size := b.Log.After(0); size < 3*maxStoredBytes {
			t.Errorf("the log counts %d bytes", size)
		}

		must(t, b.Log.DeleteRange(3, 4))
		b.wantFiles(1)
		must(t, b.Log.StoreLogs([]*raft.Log{largeEntryAt(3, 2), largeEntryAt(4, 2)}))
		b.snapshot(3, 2, "state")
		_, err := b.Log.Compact(2)
		must(t, errors.Join(err, b.reload()))
		b.wantFiles(3, 4)
		b.wantLarge(3, 2)

		b.snapshot(9, 3, "from the leader")
		must(t, b.reload())
		b.wantFiles()
	})
}

func TestLargeEntryOfTheFirstFormatStillReads(t *testing.T) {
	eachStore(t, func(t *testing.T, b *bench) {
		b.storeWhole(largeEntryAt(1, 1))
		must(t, b.reload())
		must(t, b.Log.StoreLog(largeEntryAt(2, 1)))
		must(t, b.reload())
		b.wantLarge(1, 1)
		b.wantLarge(2, 1)
		b.wantFiles(2)
	})
}

func TestFormatRisesWithTheFirstLargeEntry(t *testing.T) {
	b := newBench(t, Bolt)
	for i, size := range []int{maxStoredBytes, maxStoredBytes + 1} {
		must(t, b.Log.StoreLog(&raft.Log{Index: uint64(i + 1), Term: 1, Data: make([]byte, size)}))
		must(t, b.reload())
		if got := b.Identity().Format; got != firstFormat+i {
			t.Errorf("after an entry of %d bytes the format is %d", size, got)
		}
	}
}

func TestFileLeftByACrashIsNeverServed(t *testing.T) {
	eachStore(t, func(t *testing.T, b *bench) {
		must(t, b.Log.StoreLog(largeEntryAt(1, 1)))
		for _, path := range []string{b.largePath(2), b.largePath(3), b.largePath(9), b.largePath(9) + disk.TempSuffix} {
			must(t, os.WriteFile(path, []byte("never stored"), disk.FileMode))
		}
		must(t, b.Log.StoreLog(largeEntryAt(2, 2)))
		b.add(3, 3, 2)
		must(t, b.reload())
		b.wantFiles(1, 2, 3)
		b.wantLarge(2, 2)
		var e raft.Log
		if err := b.Log.readStored(3, &e); err != nil || !bytes.Equal(e.Data, payload(3, 2)) {
			t.Fatalf("entry 3: %q, %v", e.Data, err)
		}
	})
}

func TestDamagedLargeEntryIsNamed(t *testing.T) {
	for name, damage := range map[string]func(path string) error{
		"missing": os.Remove,
		"cut off": func(path string) error { return os.Truncate(path, 100) },
		"another": func(path string) error { return os.WriteFile(path, largeEntryAt(1, 2).Data, disk.FileMode) },
	} {
		t.Run(name, func(t *testing.T) {
			eachStore(t, func(t *testing.T, b *bench) {
				must(t, b.Log.StoreLog(largeEntryAt(1, 1)))
				must(t, damage(b.largePath(1)))
				wantError(t, b.reload(), "is damaged", b.largePath(1), "To recover")
			})
		})
	}
}

func TestLargeEntryIsNotStoredWithoutItsFile(t *testing.T) {
	eachStore(t, func(t *testing.T, b *bench) {
		obstacle := filepath.Join(b.largePath(1), "obstacle")
		must(t, os.MkdirAll(obstacle, disk.DirMode))
		done := make(chan error, 1)
		go func() { done <- b.Log.StoreLog(largeEntryAt(1, 1)) }()
		eventually(t, "the cause shows", func() bool { return b.Trouble() != nil })
		if b.Log.AwaitDurable(1, 0) == nil || len(done) > 0 {
			t.Fatal("the entry counts as stored")
		}
		must(t, os.Rename(b.largePath(1), filepath.Join(t.TempDir(), "away")))
		must(t, errors.Join(<-done, b.reload()))
		b.wantLarge(1, 1)
	})
}

func TestRepeatedAppendWritesItsFileOnce(t *testing.T) {
	eachStore(t, func(t *testing.T, b *bench) {
		large := b.Log.store.(*largeEntries)
		store, files := &faultyStore{logStore: large.logStore}, 0
		store.failing.Store(true)
		large.logStore, large.prepare = store, func() error { files++; return nil }
		done := make(chan error, 1)
		go func() { done <- b.Log.StoreLog(largeEntryAt(1, 1)) }()
		eventually(t, "the cause shows", func() bool { return errors.Is(b.Trouble(), syscall.ENOSPC) })
		store.failing.Store(false)
		must(t, <-done)
		if files != 1 || large.written != nil {
			t.Errorf("%d files were written, and %d entries are still held", files, len(large.written))
		}
		must(t, b.reload())
		b.wantLarge(1, 1)
	})
}

func TestHoldsReportsDamage(t *testing.T) {
	b := newBench(t, Bolt)
	must(t, b.Log.StoreLog(largeEntryAt(1, 1)))
	must(t, os.Remove(b.largePath(1)))
	var reported error
	b.Log.cache, b.Log.damaged = nil, func(err error) { reported = err }
	if b.Log.Holds(2, 1) || reported != nil || b.Log.Holds(1, 1) {
		t.Fatalf("a wrong answer, or a report of %v", reported)
	}
	wantError(t, reported, "is damaged")
}

// starvedStore is out of file descriptors for so many reads.
type starvedStore struct {
	logStore
	reads int
}

func (s *starvedStore) GetLog(index uint64, e *raft.Log) error {
	if s.reads--; s.reads >= 0 {
		return fmt.Errorf("open: %w", syscall.EMFILE)
	}
	return s.logStore.GetLog(index, e)
}

func TestLackOfDescriptorsIsNoDamage(t *testing.T) {
	b := newBench(t, Bolt)
	b.add(1, 1, 1)
	b.Log.store, b.Log.cache = &starvedStore{b.Log.store, 4}, nil
	if err := b.Log.Read(1, &raft.Log{}); !errors.Is(err, errUnavailable) {
		t.Fatalf("got %v", err)
	}
	if !b.Log.Holds(1, 1) {
		t.Fatal("the entry counts as missing")
	}
}
