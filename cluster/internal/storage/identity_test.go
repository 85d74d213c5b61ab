package storage

import (
	"errors"
	"os"
	"testing"

	"hashkeep/cluster/internal/storage/disk"
)

func (b *bench) wantLevel(level uint64, format int) {
	b.t.Helper()
	must(b.t, b.reload())
	if id := b.Identity(); id.Level != level || id.Format != format {
		b.t.Fatalf("level %d in format %d, want %d in %d", id.Level, id.Format, level, format)
	}
}

func TestLevelAndFormatOnlyRise(t *testing.T) {
	b := newBench(t, Bolt)
	must(t, b.RaiseLevel(1))
	b.wantLevel(0, 1)
	must(t, b.RaiseLevel(2))
	b.wantLevel(2, 3)
	must(t, b.RaiseLevel(3))
	b.wantLevel(3, 4)
	must(t, errors.Join(b.RaiseLevel(2), b.Log.StoreLog(largeEntryAt(1, 1))))
	b.wantLevel(3, 4)

	b.opts.MaxLevel = 2
	wantError(t, b.reload(), "level 3", "never go down", "newer Hashkeep", "--max-level")
	b.opts.MaxLevel = 3
	b.wantLevel(3, 4)
}

func TestRaiseLevelInsists(t *testing.T) {
	b := newBench(t, Bolt)
	obstacle := b.path(identityFile + disk.TempSuffix)
	done := make(chan error, 1)
	raise := func(level uint64) {
		must(t, os.Mkdir(obstacle, disk.DirMode))
		go func() { done <- b.RaiseLevel(level) }()
		eventually(t, "the cause shows", func() bool { return b.Trouble() != nil })
	}
	raise(2)
	must(t, errors.Join(os.Remove(obstacle), <-done, b.Trouble()))
	raise(3)
	must(t, b.RaiseLevel(2)) // needs no write
	b.Interrupt()
	wantError(t, <-done, "stopping")
	b.wantLevel(2, 3)
}
