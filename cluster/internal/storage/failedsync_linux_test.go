package storage

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"hashkeep/cluster/internal/storage/disk"

	"github.com/hashicorp/raft"
	"github.com/hashicorp/raft-wal/metadb"
)

const smallSegment = 32 << 10

func (b *bench) addSized(index uint64, size int) {
	b.t.Helper()
	must(b.t, b.Log.StoreLog(&raft.Log{Index: index, Term: 1, Data: append(make([]byte, size), payload(index, 1)...)}))
}

// shortenSegment makes raft-wal's next rotation come after smallSegment bytes.
func (b *bench) shortenSegment() {
	b.t.Helper()
	dir, meta := b.path(walDir), &metadb.BoltMetaDB{}
	b.close()
	state, err := meta.Load(dir)
	must(b.t, err)
	state.Segments[len(state.Segments)-1].SizeLimit = smallSegment
	must(b.t, errors.Join(meta.CommitState(state), meta.Close(), b.reload()))
}

// repeat stands for a caller that tries again after an error, which must be the disk's.
func (b *bench) repeat(try func() error) {
	b.t.Helper()
	for err := try(); err != nil; err = try() {
		wantError(b.t, err, "input/output error")
	}
}

func (b *bench) compact(index uint64) {
	b.t.Helper()
	b.repeat(func() error { _, err := b.Log.Compact(index); return err })
}

func (b *bench) saveSnapshot(index, term uint64) {
	b.t.Helper()
	b.repeat(func() error {
		sink, err := b.Snapshots.Create(1, index, term, raft.Configuration{}, 1, nil)
		if err != nil {
			return err
		}
		if err = sink.Close(); err != nil {
			if files, _ := os.ReadDir(b.path(snapshotDir)); len(files) != 1 {
				b.t.Errorf("a snapshot that failed left %d files", len(files))
			}
		}
		return err
	})
}

// A change starts from entries 1 to 6, a vote in term 1 and a snapshot at 3.
type change struct {
	make func(*bench)
	made func(*bench) bool
}

func holding(index uint64) func(*bench) bool {
	return func(b *bench) bool { return b.Log.Holds(index, 1) }
}

var changes = map[string]change{
	"append":      {func(b *bench) { b.addSized(7, 9000); b.addSized(8, 10) }, holding(8)},
	"rotation":    {func(b *bench) { b.addSized(7, smallSegment); b.compact(2); b.addSized(8, 10) }, holding(8)},
	"large entry": {func(b *bench) { b.addSized(7, maxStoredBytes) }, holding(7)},
	"compaction":  {func(b *bench) { b.compact(2); b.addSized(7, 10) }, holding(7)},
	"cut": {
		func(b *bench) { must(b.t, b.Log.DeleteRange(6, 6)) },
		func(b *bench) bool { return b.Log.Last() == 5 },
	},
	"vote": {
		func(b *bench) { b.vote(2, "b") },
		func(b *bench) bool { return b.Stable.term() == 2 && b.Stable.AwaitVote(2, 0) },
	},
	"level": {
		func(b *bench) { must(b.t, b.RaiseLevel(2)) },
		func(b *bench) bool { return b.Identity().Level == 2 },
	},
	"leader's snapshot": {
		func(b *bench) { b.saveSnapshot(9, 1); must(b.t, b.Log.Follow(9, 1)); b.addSized(10, 10) }, holding(10),
	},
}

// Each sync of each change fails in turn, alone or with the next. A power cut
// at any later sync must lose nothing that was stored before.
func TestFailedSyncLosesNothing(t *testing.T) {
	if !onFakeDisks(t) {
		return
	}
	for _, store := range []string{Bolt, WAL} {
		for name, c := range changes {
			t.Run(store+"/"+name, func(t *testing.T) {
				t.Parallel()
				nth := 1
				for failSyncs(t, store, c, nth, nth) {
					failSyncs(t, store, c, nth, nth+1)
					nth++
				}
				if nth <= 2 {
					t.Errorf("only %d syncs were seen", nth-1)
				}
			})
		}
	}
}

// failSyncs reports whether the change came to the first sync that was to fail.
func failSyncs(t *testing.T, store string, c change, from, to int) bool {
	t.Helper()
	fake := newFakeDisk(t)
	b := &bench{t: t, opts: options(fake.dir, store)}
	defer b.close()
	must(t, b.reload())
	if store == WAL {
		b.shortenSegment()
	}
	b.Stable.Defer()
	b.vote(1, "a")
	for index := range uint64(6) {
		b.addSized(index+1, 3000)
	}
	b.snapshot(3, 1, "state")

	syncs := 0
	fake.mu.Lock()
	fake.fails = func() bool {
		if syncs++; syncs <= from {
			fake.images = nil // only those after a failure
		}
		return from <= syncs && syncs <= to
	}
	fake.mu.Unlock()
	c.make(b)
	fake.mu.Lock()
	fake.fails = nil
	images, final := fake.images, fake.cut(false)
	fake.mu.Unlock()
	must(t, b.Trouble())

	when := fmt.Sprintf("syncs %d to %d failed", from, to)
	for i, left := range images {
		left.check(t, fmt.Sprint(when, ", power cut ", i), func(*bench) bool { return true })
	}
	final.check(t, when+", power cut at the end", c.made)
	return syncs >= from
}

func (left image) check(t *testing.T, when string, made func(*bench) bool) {
	t.Helper()
	b := &bench{t: t, opts: options(t.TempDir(), "")}
	defer func() { b.close(); must(t, os.RemoveAll(b.opts.Dir)) }()
	for name, content := range left {
		path := filepath.Join(b.opts.Dir, name)
		must(t, errors.Join(os.MkdirAll(filepath.Dir(path), disk.DirMode), os.WriteFile(path, content, disk.FileMode)))
	}
	if err := b.reload(); err != nil {
		t.Fatalf("%s: %v", when, err)
	}
	vote := fmt.Sprint(number(b.Stable.get(voteTermKey)), string(b.Stable.get(candidateKey)))
	if kept := b.Log.Holds(5, 1) || b.Snapshots.Latest().Index > 5; !kept || vote != "1a" && vote != "2b" || !made(b) {
		t.Fatalf("%s: the log ends at %d, and the vote is %s", when, b.Log.Last(), vote)
	}
}
