package wal

import (
	"bytes"
	"errors"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"hashkeep/cluster/internal/storage/disk"

	"github.com/hashicorp/raft-wal/types"
)

func TestSegmentReadsAreThoseOfItsFile(t *testing.T) {
	path, content := filepath.Join(t.TempDir(), "segment"), make([]byte, 3*readAheadBytes+5)
	source := rand.NewChaCha8([32]byte{1})
	_, _ = source.Read(content)
	must(t, os.WriteFile(path, content, disk.FileMode))
	files := &segmentFiles{files: disk.New("", time.Minute, slog.Default()).Files}
	segment, err := files.OpenWriter(filepath.Dir(path), "segment")
	must(t, err)
	defer segment.Close()
	plain, err := os.Open(path)
	must(t, err)
	defer plain.Close()

	compare := func(offset int64, size int) {
		t.Helper()
		got, want := make([]byte, size), make([]byte, size)
		n, err := segment.ReadAt(got, offset)
		wantN, wantErr := plain.ReadAt(want, offset)
		if n != wantN || !errors.Is(err, wantErr) || !bytes.Equal(got[:n], want[:n]) {
			t.Fatalf("%d bytes at %d: got %d, %v; want %d, %v, and the same bytes", size, offset, n, err, wantN, wantErr)
		}
	}
	random := rand.New(source)
	for range 300 {
		compare(random.Int64N(4*readAheadBytes), random.IntN(1<<random.IntN(21)))
	}
	compare(0, 100)
	if ahead := &segment.(*segmentFile).ahead; !ahead.fill(make([]byte, 8), bytes.NewReader(nil), 100) {
		t.Error("the next bytes were not read ahead")
	}
	_, err = segment.WriteAt([]byte("changed"), 10)
	must(t, err)
	compare(0, 100)
}

func TestListOfSegmentsTakesNoCommitAfterAFailedOne(t *testing.T) {
	var meta segmentList
	failure := meta.CommitState(types.PersistentState{}) // it is not open yet
	_, err := meta.Load(t.TempDir())
	must(t, err)
	if err := meta.CommitState(types.PersistentState{}); failure == nil || !errors.Is(err, failure) {
		t.Errorf("got %v after %v", err, failure)
	}
	must(t, meta.Close())
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
