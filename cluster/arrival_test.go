package cluster

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"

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
	c := startCluster(t, 1)
	source := c.leader()
	c.mustWrite(source, "SET", "k", strings.Repeat("v", 2*arrivalChunks*32<<10))
	view := source.store.View()
	defer view.Release()
	var file bytes.Buffer
	if err := view.WriteSnapshot(&file); err != nil {
		t.Fatal(err)
	}
	// A node that finds no cluster has no Raft, so the test can play that part.
	n := c.open(Config{ID: "new", Dir: t.TempDir(), Listener: c.listen("127.0.0.1:0"), Join: c.spareAddr()})
	c.eventually("it has loaded", n.loaded.Load)
	receive := func(index uint64, content []byte, end func(raft.SnapshotSink) error) {
		t.Helper()
		sink, err := arrivals{n.folder.Snapshots, n.machine, n.transport.Arriving}.Create(raft.SnapshotVersionMax, index, 1, raft.Configuration{}, 1, nil)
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
		if err := n.machine.restore(iotest.ErrReader(errRead)); !errors.Is(err, errRead) || n.store.Applied() != 0 {
			t.Fatalf("%s: applied %d: %v", what, n.store.Applied(), err)
		}
	}
	receive(1, file.Bytes(), raft.SnapshotSink.Close)
	mustReadFile("a snapshot under another index")
	receive(view.Index(), bytes.Replace(file.Bytes(), []byte("vvv"), []byte("vwv"), 1), raft.SnapshotSink.Close)
	mustReadFile("a damaged snapshot")
	receive(view.Index(), file.Bytes(), raft.SnapshotSink.Cancel)
	mustReadFile("a cancelled snapshot")

	receive(view.Index(), file.Bytes(), raft.SnapshotSink.Close)
	if n.store.Applied() != 0 {
		t.Fatal("the state changed before Raft asked for it")
	}
	if err := n.machine.restore(iotest.ErrReader(errRead)); err != nil {
		t.Fatal(err)
	}
	got := n.store.View()
	defer got.Release()
	if got.Digest() != view.Digest() || n.machine.arrived.Load() != nil || n.Loading() != 0 || n.Snapshots() != 1 {
		t.Errorf("the states differ, or the load has not ended: %d", n.Loading())
	}
}
