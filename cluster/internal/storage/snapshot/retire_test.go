package snapshot

import (
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"hashkeep/cluster/internal/storage/disk"

	"github.com/hashicorp/raft"
)

var longContent = strings.Repeat("s", 2*shrinkBytes+1)

func TestReplacedSnapshotShrinksOnceItsReadersAreDone(t *testing.T) {
	b := newBench(t)
	b.snapshot(1, longContent)
	path := b.Latest().Path
	outsider, err := os.Open(path)
	must(t, err)
	defer outsider.Close()
	_, hasty, err := b.Open("")
	must(t, err)
	_, slow, err := b.Open("")
	must(t, err)
	held := b.holders

	b.snapshot(2, "newer")
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("the old snapshot still has its name: %v", err)
	}
	_, _ = hasty.Close(), hasty.Close()
	if content, err := io.ReadAll(slow); err != nil || string(content) != longContent || held.count.Load() != 1 {
		t.Fatalf("read %d bytes with %d holders: %v", len(content), held.count.Load(), err)
	}
	must(t, slow.(*reader).Rewind())
	if content, err := io.ReadAll(slow); err != nil || string(content) != longContent {
		t.Fatalf("read %d bytes again: %v", len(content), err)
	}
	must(t, slow.Close())
	awaitShrinking(t, outsider)
}

func awaitShrinking(t *testing.T, file *os.File) {
	t.Helper()
	eventually(t, func() bool {
		info, err := file.Stat()
		return err == nil && info.Size() <= shrinkBytes
	})
}

func TestCancelledSnapshotShrinks(t *testing.T) {
	out, err := newBench(t).Create(1, 1, 1, raft.Configuration{}, 1, nil)
	must(t, err)
	outsider, err := os.Open(out.(*sink).file.Name())
	must(t, err)
	defer outsider.Close()
	_, err = io.WriteString(out, longContent)
	must(t, errors.Join(err, out.Cancel()))
	awaitShrinking(t, outsider)
}

func TestLinkedCopyOfASnapshotStaysWhole(t *testing.T) {
	b := newBench(t)
	b.snapshot(1, longContent)
	link := filepath.Join(t.TempDir(), "copy")
	must(t, os.Link(b.Latest().Path, link))
	held := b.holders
	b.snapshot(2, "newer")
	eventually(t, func() bool {
		_, err := held.unlinked.Stat()
		return errors.Is(err, fs.ErrClosed)
	})
	if content, err := os.ReadFile(link); err != nil || !strings.Contains(string(content), longContent) {
		t.Fatalf("the copy has %d bytes: %v", len(content), err)
	}
}

type bench struct {
	*Store
	t *testing.T
}

func newBench(t *testing.T) bench {
	t.Helper()
	dir := t.TempDir()
	s, err := Open(dir, disk.New(dir, time.Minute, slog.Default()).Files, func(err error) { t.Error(err) })
	must(t, err)
	s.CommitTerm = func() error { return nil }
	return bench{s, t}
}

func (b bench) snapshot(index uint64, content string) {
	b.t.Helper()
	out, err := b.Create(1, index, 1, raft.Configuration{}, 1, nil)
	must(b.t, err)
	_, err = io.WriteString(out, content)
	must(b.t, errors.Join(err, out.Close()))
}

func eventually(t *testing.T, check func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !check(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("it never happened")
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
