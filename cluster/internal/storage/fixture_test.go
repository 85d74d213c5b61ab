package storage

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

func options(dir, store string) Options {
	return Options{
		Dir: dir, ID: "n1", LogStore: store, Patience: time.Minute, Logger: slog.New(slog.DiscardHandler),
		Damaged: func(error) {}, Synced: func(time.Duration) {},
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got %v, want an error with %q", err, part)
		}
	}
}

// bench is a folder that a test closes and loads again.
type bench struct {
	*Folder
	t    *testing.T
	opts Options

	committed int
}

func eachStore(t *testing.T, test func(*testing.T, *bench)) {
	t.Helper()
	for _, store := range []string{Bolt, WAL} {
		t.Run(store, func(t *testing.T) { test(t, newBench(t, store)) })
	}
}

func newBench(t *testing.T, store string) *bench {
	t.Helper()
	b := &bench{t: t, opts: options(t.TempDir(), store)}
	t.Cleanup(b.close)
	must(t, b.reload())
	return b
}

func (b *bench) close() {
	if b.Folder != nil {
		must(b.t, b.Close())
		b.Folder = nil
	}
}

func (b *bench) reload() (err error) {
	b.close()
	if b.Folder, err = Open(b.opts); err != nil {
		return err
	}
	return b.Load()
}

func payload(index, term uint64) []byte {
	return fmt.Appendf(nil, "<entry %06d of term %02d>", index, term)
}

func (b *bench) add(from, to, term uint64) {
	b.t.Helper()
	for index := from; index <= to; index++ {
		must(b.t, b.Log.StoreLog(&raft.Log{Index: index, Term: term, Data: payload(index, term)}))
	}
}

// want checks that the log starts at first and has one entry of each of terms.
func (b *bench) want(first uint64, terms ...uint64) {
	b.t.Helper()
	for i, term := range terms {
		var e raft.Log
		index := first + uint64(i)
		if err := b.Log.Read(index, &e); err != nil || e.Term != term || !bytes.Equal(e.Data, payload(index, term)) {
			b.t.Fatalf("entry %d: %q, %v; want term %d", index, e.Data, err, term)
		}
	}
	for _, outside := range []uint64{first - 1, first + uint64(len(terms))} {
		if err := b.Log.Read(outside, &raft.Log{}); !errors.Is(err, raft.ErrLogNotFound) {
			b.t.Fatalf("entry %d: %v; want none", outside, err)
		}
	}
}

func (b *bench) snapshot(index, term uint64, content string) {
	b.t.Helper()
	sink, err := b.Snapshots.Create(1, index, term, raft.Configuration{Servers: []raft.Server{{ID: "n1", Address: "a:1"}}}, 1, nil)
	must(b.t, err)
	_, err = sink.Write([]byte(content))
	must(b.t, errors.Join(err, sink.Close()))
}

func eventually(t *testing.T, what string, check func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !check(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never: %s", what)
		}
	}
}
