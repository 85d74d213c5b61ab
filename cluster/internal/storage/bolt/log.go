package bolt

import (
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
)

// An append rewrites bolt's last leaf, and bolt splits no leaf of fewer than
// five keys, however large. Each entry would be written four or five times. So
// four empty spacers follow a large entry, which splits it off at once. To make
// room for them, the entry with index i is stored under keysPerEntry*i.
const (
	keysPerEntry = 8
	spacers      = 4
	largeEntry   = 2 << 10
)

// Log is raft-boltdb's log.
type Log struct{ db *DB }

// Log returns the log in the file.
func (b *DB) Log() Log { return Log{b} }

// FirstIndex is raft.LogStore's.
func (b Log) FirstIndex() (uint64, error) { return b.index((*raftboltdb.BoltStore).FirstIndex) }

// LastIndex is raft.LogStore's.
func (b Log) LastIndex() (uint64, error) { return b.index((*raftboltdb.BoltStore).LastIndex) }

func (b Log) index(find func(*raftboltdb.BoltStore) (uint64, error)) (uint64, error) {
	var key uint64
	err := b.db.read(func(store *raftboltdb.BoltStore) (err error) {
		key, err = find(store)
		return err
	})
	return key / keysPerEntry, err
}

// GetLog is raft.LogStore's.
func (b Log) GetLog(index uint64, e *raft.Log) error {
	err := b.db.read(func(store *raftboltdb.BoltStore) error { return store.GetLog(index*keysPerEntry, e) })
	e.Index /= keysPerEntry
	return err
}

// StoreLogs is raft.LogStore's.
func (b Log) StoreLogs(entries []*raft.Log) error {
	records, size := make([]*raft.Log, 0, len(entries)+spacers), 0
	for _, e := range entries {
		record := *e
		record.Index *= keysPerEntry
		records, size = append(records, &record), size+len(e.Data)
	}
	if last := records[len(records)-1].Index; size >= largeEntry {
		for i := range uint64(spacers) {
			records = append(records, &raft.Log{Index: last + 1 + i})
		}
	}
	return b.db.write(func(store *raftboltdb.BoltStore) error { return store.StoreLogs(records) })
}

// DeleteRange is raft.LogStore's.
func (b Log) DeleteRange(from, to uint64) error {
	return b.db.write(func(store *raftboltdb.BoltStore) error {
		return store.DeleteRange(from*keysPerEntry, (to+1)*keysPerEntry-1)
	})
}

// Repair mends the file. What a failed append left behind, its repeat overwrites.
func (b Log) Repair(uint64) error { return b.db.mend() }

// DeleteStep is small: deleting blocks appends, and takes longer the more is deleted: a few milliseconds for this much.
func (Log) DeleteStep() (entries uint64, size int64) { return 512, 8 << 20 }
