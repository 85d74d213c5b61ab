package storage

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"
)

// BenchmarkLoad reads and checks a log of 50,000 small entries, as a start does.
func BenchmarkLoad(b *testing.B) {
	for _, store := range []string{Bolt, WAL} {
		b.Run(store, func(b *testing.B) {
			opts := options(b.TempDir(), store)
			with := func(use func(*Folder) error) {
				f, err := Open(opts)
				if err != nil {
					b.Fatal(err)
				}
				if err := f.Load(); err != nil {
					b.Fatal(err)
				}
				if err := errors.Join(use(f), f.Close()); err != nil {
					b.Fatal(err)
				}
			}
			with(func(f *Folder) error {
				entries := make([]*raft.Log, 50_000)
				for i := range entries {
					entries[i] = &raft.Log{Index: uint64(i + 1), Term: 1, Data: make([]byte, 200)}
				}
				return f.Log.StoreLogs(entries)
			})
			for b.Loop() {
				with(func(*Folder) error { return nil })
			}
		})
	}
}

func TestStartMeasuresTheDisk(t *testing.T) {
	eachStore(t, func(t *testing.T, b *bench) {
		if b.WriteTime() <= 0 {
			t.Error("no write was timed")
		}
	})
}
