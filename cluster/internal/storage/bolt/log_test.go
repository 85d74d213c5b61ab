package bolt

import (
	"bytes"
	"log/slog"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"go.etcd.io/bbolt"

	"hashkeep/cluster/internal/storage/disk"
)

func open(t *testing.T) *DB {
	t.Helper()
	dir := t.TempDir()
	db, err := Open(filepath.Join(dir, "raft.db"), disk.New(dir, time.Minute, slog.Default()).Files)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func TestEntriesFillTheirPagesAndAreReadByTheLibrary(t *testing.T) {
	db := open(t)
	var entries []*raft.Log
	for i := range uint64(400) {
		data := bytes.Repeat([]byte{byte(i)}, 130)
		entries = append(entries, &raft.Log{Index: i + 1, Term: i << 30, Type: raft.LogType(i % 6), Data: data, Extensions: data[:5]})
	}
	for some := range slices.Chunk(entries, 10) {
		if err := db.Log().StoreLogs(some); err != nil {
			t.Fatal(err)
		}
	}
	for _, want := range entries {
		var got raft.Log
		if err := db.Log().GetLog(want.Index, &got); err != nil || !reflect.DeepEqual(&got, want) {
			t.Fatalf("read %+v, %v; want %+v", got, err, want)
		}
	}
	_ = db.conn.View(func(tx *bbolt.Tx) error {
		if s := tx.Bucket([]byte(logBucket)).Stats(); s.LeafInuse < s.LeafAlloc*3/4 {
			t.Errorf("the log uses %d of its pages' %d bytes", s.LeafInuse, s.LeafAlloc)
		}
		return nil
	})
}

func TestLargeEntryIsWrittenOnce(t *testing.T) {
	db := open(t)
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
	err := db.Log().DeleteRange(20, 20)
	first, _ := db.Log().FirstIndex()
	if last, _ := db.Log().LastIndex(); err != nil || first != 1 || last != 19 {
		t.Errorf("the log runs from %d to %d: %v", first, last, err)
	}
}
