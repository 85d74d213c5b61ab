package bolt

import (
	"log/slog"
	"path/filepath"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/storage/disk"
)

func TestLargeEntryIsWrittenOnce(t *testing.T) {
	dir := t.TempDir()
	db, err := Open(filepath.Join(dir, "raft.db"), disk.New(dir, time.Minute, slog.Default()).Files)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = db.Close() }()
	const size = 1 << 20
	for index := uint64(1); index <= 20; index++ {
		e := &raft.Log{Index: index, Term: 1}
		if index%5 == 0 {
			e.Data = make([]byte, size)
		}
		if err := db.Log().StoreLogs([]*raft.Log{e}); err != nil {
			t.Fatal(err)
		}
	}
	stats := db.conn.Stats()
	if written := stats.TxStats.GetPageAlloc(); written > 5*size {
		t.Errorf("four entries of %d bytes took %d bytes of pages", size, written)
	}
	err = db.Log().DeleteRange(20, 20)
	first, _ := db.Log().FirstIndex()
	if last, _ := db.Log().LastIndex(); err != nil || first != 1 || last != 19 {
		t.Errorf("the log runs from %d to %d: %v", first, last, err)
	}
}
