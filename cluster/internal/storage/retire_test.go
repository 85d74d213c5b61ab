package storage

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
)

var longContent = strings.Repeat("s", 2*shrinkBytes+1)

func TestReplacedSnapshotShrinksOnceItsReadersAreDone(t *testing.T) {
	b := newBench(t, Bolt)
	b.snapshot(1, 1, longContent)
	path := b.Snapshots.Latest().Path
	outsider, err := os.Open(path)
	must(t, err)
	defer outsider.Close()
	_, hasty, err := b.Snapshots.Open("")
	must(t, err)
	_, slow, err := b.Snapshots.Open("")
	must(t, err)
	held := b.Snapshots.holders

	b.snapshot(2, 1, "newer")
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("the old snapshot still has its name: %v", err)
	}
	_, _ = hasty.Close(), hasty.Close()
	if content, err := io.ReadAll(slow); err != nil || string(content) != longContent || held.count.Load() != 1 {
		t.Fatalf("read %d bytes with %d holders: %v", len(content), held.count.Load(), err)
	}
	must(t, slow.(*snapshotReader).Rewind())
	if content, err := io.ReadAll(slow); err != nil || string(content) != longContent {
		t.Fatalf("read %d bytes again: %v", len(content), err)
	}
	must(t, slow.Close())
	awaitShrinking(t, outsider)
}

func awaitShrinking(t *testing.T, file *os.File) {
	t.Helper()
	eventually(t, "the file shrinks", func() bool {
		info, err := file.Stat()
		return err == nil && info.Size() <= shrinkBytes
	})
}

func TestCancelledSnapshotShrinks(t *testing.T) {
	sink, err := newBench(t, Bolt).Snapshots.Create(1, 1, 1, raft.Configuration{}, 1, nil)
	must(t, err)
	outsider, err := os.Open(sink.(*snapshotSink).file.Name())
	must(t, err)
	defer outsider.Close()
	_, err = io.WriteString(sink, longContent)
	must(t, errors.Join(err, sink.Cancel()))
	awaitShrinking(t, outsider)
}

func TestLinkedCopyOfASnapshotStaysWhole(t *testing.T) {
	b := newBench(t, Bolt)
	b.snapshot(1, 1, longContent)
	link := filepath.Join(t.TempDir(), "copy")
	must(t, os.Link(b.Snapshots.Latest().Path, link))
	held := b.Snapshots.holders
	b.snapshot(2, 1, "newer")
	eventually(t, "the file is closed", func() bool {
		_, err := held.unlinked.Stat()
		return errors.Is(err, fs.ErrClosed)
	})
	if content, err := os.ReadFile(link); err != nil || !strings.Contains(string(content), longContent) {
		t.Fatalf("the copy has %d bytes: %v", len(content), err)
	}
}
