package consensus

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"testing"
	"testing/iotest"
	"time"

	"hashkeep/cluster/internal/storage"
	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/notify"

	"github.com/hashicorp/raft"
)

func TestChunkQueuePassesEveryByte(t *testing.T) {
	for seed := range uint64(10) {
		random, q := rand.New(rand.NewPCG(seed, 0)), newChunkQueue()
		want := make([]byte, 100*arrivalChunks)
		for i := range want {
			want[i] = byte(random.Uint32())
		}
		go func() {
			defer close(q.full)
			var reused []byte
			for rest := want; len(rest) > 0; rest = rest[len(reused):] {
				reused = append(reused[:0], rest[:random.IntN(min(len(rest), 20)+1)]...)
				q.put(reused)
			}
		}()
		if err := iotest.TestReader(q, want); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
	}
}

func TestSnapshotIsDecodedAsItArrives(t *testing.T) {
	t.Parallel()
	source := fsm.New()
	lengthen(t, source, 2*arrivalChunks*32<<10)
	view := source.View()
	defer view.Release()
	var file bytes.Buffer
	if err := view.WriteSnapshot(&file); err != nil {
		t.Fatal(err)
	}
	m := openMachine(t)
	receive := func(index uint64, content []byte, end func(raft.SnapshotSink) error) {
		t.Helper()
		sink, err := arrivals{m.Folder.Snapshots, m, func() int64 { return int64(len(content)) }}.Create(raft.SnapshotVersionMax, index, 1, raft.Configuration{}, 1, nil)
		if err != nil {
			t.Fatal(err)
		}
		_, err = io.Copy(sink, io.LimitReader(bytes.NewReader(content), int64(len(content))))
		if err = errors.Join(err, end(sink)); err != nil {
			t.Fatal(err)
		}
	}
	errRead := errors.New("the file was read")
	mustReadFile := func(what string) {
		t.Helper()
		if err := m.restore(iotest.ErrReader(errRead)); !errors.Is(err, errRead) || m.Store.Applied() != 0 {
			t.Fatalf("%s: applied %d: %v", what, m.Store.Applied(), err)
		}
	}
	receive(1, file.Bytes(), raft.SnapshotSink.Close)
	mustReadFile("a snapshot under another index")
	receive(view.Index(), bytes.Replace(file.Bytes(), []byte("vvv"), []byte("vwv"), 1), raft.SnapshotSink.Close)
	mustReadFile("a damaged snapshot")
	receive(view.Index(), file.Bytes(), raft.SnapshotSink.Cancel)
	mustReadFile("a cancelled snapshot")

	receive(view.Index(), file.Bytes(), raft.SnapshotSink.Close)
	if m.Store.Applied() != 0 {
		t.Fatal("the state changed before Raft asked for it")
	}
	if err := m.restore(iotest.ErrReader(errRead)); err != nil {
		t.Fatal(err)
	}
	got := m.Store.View()
	defer got.Release()
	if got.Digest() != view.Digest() || m.arrived.Load() != nil || m.Loading() != 0 || m.Snapshots() != 1 {
		t.Errorf("the states differ, or the load has not ended: %d", m.Loading())
	}
}

func TestASnapshotThatDoesNotFitBesideTheDataReplacesIt(t *testing.T) {
	t.Parallel()
	m, leader := openMachine(t), fsm.New()
	m.Memory = 100_000
	for _, fits := range []bool{true, false} {
		lengthen(t, leader, 30_000)
		view := leader.View()
		var file bytes.Buffer
		if err := view.WriteSnapshot(&file); err != nil {
			t.Fatal(err)
		}
		size := func() int64 { return int64(file.Len()) }
		sink, err := arrivals{m.Folder.Snapshots, m, size}.Create(raft.SnapshotVersionMax, view.Index(), 1, raft.Configuration{}, 1, nil)
		if err != nil {
			t.Fatal(err)
		}
		_, err = sink.Write(file.Bytes())
		if err = errors.Join(err, sink.Close()); err != nil || (m.arrived.Load() != nil) != fits {
			t.Fatalf("fits: %v; decoded on arrival: %v; %v", fits, m.arrived.Load() != nil, err)
		}
		loading := false
		source := iotest.OneByteReader(io.TeeReader(&file, writerFunc(func() { loading = !m.Loaded() })))
		if err := m.Restore(io.NopCloser(source)); err != nil {
			t.Fatal(err)
		}
		got := m.Store.View()
		if got.Digest() != view.Digest() || loading == fits || !m.Loaded() {
			t.Errorf("fits: %v; was loading: %v; digests %s, %s", fits, loading, got.Digest(), view.Digest())
		}
		got.Release()
		view.Release()
	}
}

type writerFunc func()

func (f writerFunc) Write(p []byte) (int, error) { f(); return len(p), nil }

// openMachine returns one on an empty folder. No Raft runs, so a test can play that part.
func openMachine(t *testing.T) *Machine {
	t.Helper()
	failed := func(err error) { t.Error(err) }
	folder, err := storage.Open(storage.Options{Dir: t.TempDir(), ID: "n1", Patience: time.Minute, Logger: slog.New(slog.DiscardHandler), Damaged: failed})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = folder.Close() })
	m := &Machine{Store: fsm.New(), Folder: folder, MaxLevel: fsm.MaxLevel, Snapshotting: notify.NewTurn(), OnApplied: func() {}, OnFailed: failed}
	if err := folder.Load(); err != nil || m.Open() != nil {
		t.Fatal("it did not load:", err)
	}
	return m
}

// lengthen appends to a key, in an entry at the next index but one.
func lengthen(t *testing.T, s *fsm.Store, size int) {
	t.Helper()
	op := batch.Op{Args: [][]byte{[]byte("APPEND"), []byte("k"), bytes.Repeat([]byte("v"), size)}}
	b := batch.Batch{Origin: 1, Seq: s.Applied() + 1, Floor: s.Applied() + 1, Request: batch.Request{MaxReply: 64, Ops: op.Append(nil)}}
	if _, err := s.Apply(s.Applied()+2, fsm.EncodeEntry(batch.Entry{Time: 1, Batches: []batch.Batch{b}})); err != nil {
		t.Fatal(err)
	}
}
