package storage

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"hashkeep/cluster/internal/storage/disk"

	"github.com/hashicorp/raft"
)

// fill gives the folder a file of each kind, and raft-wal a sealed segment.
func (b *bench) fill() {
	b.t.Helper()
	b.vote(1, "a")
	must(b.t, b.Log.StoreLog(largeEntryAt(1, 1)))
	b.add(2, 3, 1)
	must(b.t, b.Log.DeleteRange(3, 3))
	b.snapshot(2, 1, "state")
}

func listing(t *testing.T, dir string) (paths []string) {
	t.Helper()
	must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		paths = append(paths, path)
		return err
	}))
	return paths
}

func swapForCopy(path string) error {
	if err := os.Rename(path, path+".old"); err != nil {
		return err
	}
	if data, err := os.ReadFile(path + ".old"); err == nil {
		return os.WriteFile(path, data, disk.FileMode)
	}
	return os.CopyFS(path, os.DirFS(path+".old"))
}

func TestEveryFileThatMattersIsWatched(t *testing.T) {
	eachStore(t, func(t *testing.T, b *bench) {
		b.fill()
		for _, when := range []string{"written", "loaded"} {
			for _, path := range listing(t, b.opts.Dir) {
				spare := slices.Contains([]string{lockFile, progressFile, largeDir}, filepath.Base(path))
				if watched := b.disk.Files.Has(path); watched == spare {
					t.Errorf("%s, just %s: watched is %v", path, when, watched)
				}
			}
			must(t, b.reload())
		}
	})
}

func TestLostFileEndsAllWrites(t *testing.T) {
	for store, patterns := range map[string][]string{
		Bolt: {".", boltFile, identityFile, "snapshots/*", "entries/*"},
		WAL:  {walDir, "wal/*.wal", "wal/*.db"},
	} {
		for _, pattern := range patterns {
			for fate, strike := range map[string]func(string) error{"deleted": os.RemoveAll, "replaced": swapForCopy} {
				t.Run(store+"/"+pattern+"/"+fate, func(t *testing.T) {
					t.Parallel()
					loseFile(t, store, pattern, fate, strike)
				})
			}
		}
	}
}

func loseFile(t *testing.T, store, pattern, fate string, strike func(string) error) {
	t.Helper()
	parent, reports := t.TempDir(), make(chan error, 2)
	b := &bench{t: t, opts: options(filepath.Join(parent, "data"), store)}
	b.opts.Damaged = func(err error) { reports <- err }
	defer b.close()
	must(t, b.reload())
	b.fill()
	paths, err := filepath.Glob(b.path(pattern))
	must(t, errors.Join(err, strike(paths[len(paths)-1])))
	before := listing(t, parent)

	eventually(t, "an idle node notices", func() bool { return len(reports) > 0 })
	// The look may come in the middle of the strike, and then finds something deleted.
	lost := <-reports
	if text := lost.Error(); !strings.Contains(text, fate) && !strings.Contains(text, "deleted") || strings.Contains(text, "\n") {
		t.Errorf("reported %q", text)
	}
	wantError(t, lost, paths[len(paths)-1], "--join")
	_, snapshotErr := b.Snapshots.Create(1, 9, 1, raft.Configuration{}, 1, nil)
	_, compactErr := b.Log.Compact(1)
	for i, err := range []error{
		b.Trouble(), b.Log.StoreLog(largeEntryAt(3, 1)), b.Log.AwaitDurable(2, 0), b.Log.DeleteRange(2, 2), compactErr,
		b.Stable.RaiseTerm(5), b.RaiseLevel(2), b.Update(func(*Identity) {}), snapshotErr,
	} {
		if !errors.Is(err, lost) {
			t.Errorf("call %d: %v", i, err)
		}
	}
	if b.Stable.AwaitVote(1, 0) {
		t.Error("the vote counts as durable")
	}
	b.close()
	if after := listing(t, parent); !slices.Equal(before, after) || len(reports) > 0 {
		t.Errorf("files %q became %q, with %d more reports", before, after, len(reports))
	}
}

// failBolt makes the next repair open the file anew.
func (b *bench) failBolt() {
	b.t.Helper()
	wantError(b.t, b.Stable.db.SetAll(map[string][]byte{"": nil}), "key required")
}

// These come before the watcher's next look.
func TestNothingIsMadeAnewInAnEmptiedFolder(t *testing.T) {
	for name, act := range map[string]func(*bench) error{
		"large entry": func(b *bench) error { return b.Log.StoreLog(largeEntryAt(2, 1)) },
		"identity":    func(b *bench) error { return b.Update(func(*Identity) {}) },
		"vote":        func(b *bench) error { return b.Stable.RaiseTerm(2) },
		"repair":      func(b *bench) error { b.failBolt(); return b.Log.store.Repair(1) },
	} {
		t.Run(name, func(t *testing.T) {
			eachStore(t, func(t *testing.T, b *bench) {
				b.add(1, 1, 1)
				for _, path := range listing(t, b.opts.Dir)[1:] {
					must(t, os.RemoveAll(path))
				}
				wantError(t, act(b), "was deleted")
				if left := listing(t, b.opts.Dir)[1:]; len(left) > 0 {
					t.Errorf("made %q", left)
				}
			})
		})
	}
}

func TestFileThatIsCutShortIsLost(t *testing.T) {
	b := newBench(t, Bolt)
	must(t, os.Truncate(b.path(identityFile), 0))
	wantError(t, b.disk.Files.Check(), identityFile, "cut short")
}

func TestOwnChangesRaiseNoAlarm(t *testing.T) {
	eachStore(t, func(t *testing.T, b *bench) {
		looked := make(chan struct{})
		go func() {
			defer close(looked)
			for t.Context().Err() == nil && b.disk.Files.Check() == nil {
				runtime.Gosched()
			}
		}()
		t.Cleanup(func() { <-looked })
		for index := uint64(1); index < 10; index += 2 {
			must(t, b.Log.StoreLog(largeEntryAt(index, 1)))
			b.add(index+1, index+2, 1)
			must(t, b.Log.DeleteRange(index+2, index+2)) // raft-wal starts a new segment
			b.snapshot(index+1, 1, "state")
			_, err := b.Log.Compact(index)
			b.failBolt()
			must(t, errors.Join(err, b.Log.store.Repair(index+1), b.RaiseLevel(index+1)))
		}
		must(t, b.disk.Files.Check())
	})
}
