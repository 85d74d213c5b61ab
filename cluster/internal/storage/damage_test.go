package storage

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/cluster/internal/storage/wal"

	"github.com/hashicorp/raft"
	"github.com/hashicorp/raft-wal/metadb"
)

func (b *bench) logFile() string {
	if b.opts.LogStore == Bolt {
		return filepath.Join(b.opts.Dir, boltFile)
	}
	files, err := filepath.Glob(filepath.Join(b.opts.Dir, walDir, "*.wal"))
	must(b.t, err)
	return files[0]
}

func rewrite(t *testing.T, path string, change func([]byte) []byte) {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, change(data), disk.FileMode))
}

func TestChangedEntryIsReported(t *testing.T) {
	for name, index := range map[string]uint64{"in the middle": 2, "at the end, where it could pass for torn": 4} {
		t.Run(name, func(t *testing.T) {
			eachStore(t, func(t *testing.T, b *bench) {
				b.add(1, 4, 1)
				b.close()
				rewrite(t, b.logFile(), func(data []byte) []byte { return bytes.ReplaceAll(data, payload(index, 1), payload(index, 9)) })
				wantError(t, b.reload(), b.opts.Dir, "is damaged", "To recover")
			})
		})
	}
}

func TestMissingFilesAreReported(t *testing.T) {
	for _, name := range []string{identityFile, boltFile, walDir, snapshotDir} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, WAL)
			must(t, b.Stable.RaiseTerm(1))
			b.add(1, 4, 1)
			b.snapshot(3, 1, "state")
			_, err := b.Log.Compact(2)
			must(t, err)
			must(t, b.Update(func(id *Identity) { id.Cluster = "c" }))
			must(t, b.reload())
			b.close()
			must(t, os.RemoveAll(filepath.Join(b.opts.Dir, name)))
			wantError(t, b.reload(), "is damaged")
		})
	}
}

func TestChangedVoteIsReported(t *testing.T) {
	b := newBench(t, Bolt)
	must(t, b.Stable.Set([]byte(candidateKey), []byte("<node two>")))
	b.close()
	rewrite(t, b.logFile(), func(data []byte) []byte { return bytes.ReplaceAll(data, []byte("<node two>"), []byte("<node six>")) })
	wantError(t, b.reload(), boltFile, "bad checksum")
}

func TestEveryByteOfASnapshotIsChecked(t *testing.T) {
	b := newBench(t, Bolt)
	b.snapshot(7, 2, "the state")
	path := b.Snapshots.Latest().Path
	whole, err := os.ReadFile(path)
	must(t, err)
	read := func(data []byte) (string, error) {
		must(t, os.WriteFile(path, data, disk.FileMode))
		_, r, err := b.Snapshots.Open("")
		if err != nil {
			return "", err
		}
		defer func() { must(t, r.Close()) }()
		content, err := io.ReadAll(r)
		return string(content), err
	}
	if content, err := read(whole); content != "the state" || err != nil {
		t.Fatalf("read %q, %v", content, err)
	}
	for i := range whole {
		changed := bytes.Clone(whole)
		changed[i] ^= 0x10
		for _, data := range [][]byte{changed, whole[:i]} {
			_, err := read(data)
			wantError(t, err, path, "is damaged")
		}
	}
}

func TestOnlyTheNewestSnapshotIsKept(t *testing.T) {
	b := newBench(t, Bolt)
	b.snapshot(5, 1, "old")
	b.snapshot(9, 1, "new")
	b.snapshot(7, 1, "finished late")
	unfinished, err := b.Snapshots.Create(1, 12, 1, raft.Configuration{}, 1, nil)
	must(t, err)
	t.Cleanup(func() { _ = unfinished.Cancel() })
	must(t, b.reload())
	files, err := os.ReadDir(filepath.Join(b.opts.Dir, snapshotDir))
	if err != nil || len(files) != 1 || b.Snapshots.Latest().Index != 9 {
		t.Fatalf("files %v, latest %d, %v", files, b.Snapshots.Latest().Index, err)
	}
}

func TestWALSurvivesACrashDuringRotation(t *testing.T) {
	for name, torn := range map[string]bool{"after the segment was filled": false, "while it was filled": true} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, WAL)
			b.add(1, 2, 1)
			b.close()
			// Put back the files that a crash would have left unchanged.
			kept := map[string][]byte{}
			for _, name := range []string{filepath.Join(walDir, metadb.FileName), progressFile} {
				data, err := os.ReadFile(filepath.Join(b.opts.Dir, name))
				must(t, err)
				kept[filepath.Join(b.opts.Dir, name)] = data
			}
			must(t, b.reload())
			b.storeWhole(&raft.Log{Index: 3, Term: 1, Data: make([]byte, wal.SegmentSize)})
			b.close()
			for path, data := range kept {
				must(t, os.WriteFile(path, data, disk.FileMode))
			}
			next := uint64(4)
			if torn {
				next = 3
				// The index's three offsets and their padding, and the commit frame.
				rewrite(t, b.logFile(), func(data []byte) []byte { return data[:len(data)-24] })
			}
			must(t, b.reload())
			b.add(next, next, 2)
			must(t, b.reload())
			if !b.Log.Holds(next-1, 1) || !b.Log.Holds(next, 2) {
				t.Fatal("an entry is missing")
			}
		})
	}
}

// Damage to a page that is free changes nothing, and must not be reported.
func TestBoltWithABrokenPageIsWholeOrReported(t *testing.T) {
	b := newBench(t, Bolt)
	const entries = 200
	b.add(1, entries, 1)
	b.close()
	whole, err := os.ReadFile(b.logFile())
	must(t, err)
	page, reported := os.Getpagesize(), 0
	for at := 0; at < len(whole); at += page {
		zeroed, garbled := bytes.Clone(whole), bytes.Clone(whole)
		clear(zeroed[at : at+page])
		copy(garbled[at+16:at+page], bytes.Repeat([]byte{0x7f}, page))
		for _, data := range [][]byte{zeroed, garbled, whole[:at]} {
			b.close()
			must(t, os.Remove(b.logFile())) // an open that panicked still holds its lock
			must(t, os.WriteFile(b.logFile(), data, disk.FileMode))
			if err := b.reload(); err != nil {
				wantError(t, err, boltFile, "is damaged")
				reported++
			} else {
				b.want(1, slices.Repeat([]uint64{1}, entries)...)
			}
		}
	}
	if reported == 0 {
		t.Fatal("no damage was reported")
	}
}
