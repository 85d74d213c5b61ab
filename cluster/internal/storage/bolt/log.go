package bolt

import (
	"encoding/binary"

	"github.com/hashicorp/go-msgpack/v2/codec"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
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

// record is what raft-boltdb reads as a raft.Log.
type record struct {
	Index, Term      uint64
	Type             raft.LogType
	Data, Extensions []byte
}

const recordOverhead = 80 // bytes, at most

var (
	// raft-boltdb makes a handle for each record, and so studies its type again.
	msgpack codec.MsgpackHandle
	spacer  = []byte{0x80} // a record without fields
)

// StoreLogs is raft.LogStore's. It writes what raft-boltdb would, but with less work and into fewer pages.
func (b Log) StoreLogs(entries []*raft.Log) error {
	return b.db.write(func(*raftboltdb.BoltStore) error {
		return b.db.conn.Update(func(tx *bbolt.Tx) error { return put(tx.Bucket([]byte(logBucket)), entries) })
	})
}

func put(log *bbolt.Bucket, entries []*raft.Log) error {
	log.FillPercent = 1 // by default, half of each page is kept for keys that a log never has
	var room [8]byte
	key, size := uint64(0), 0
	for _, e := range entries {
		key, size = e.Index*keysPerEntry, size+len(e.Data)
		value := make([]byte, 0, len(e.Data)+recordOverhead)
		if err := codec.NewEncoderBytes(&value, &msgpack).Encode(&record{key, e.Term, e.Type, e.Data, e.Extensions}); err != nil {
			return err
		}
		if err := log.Put(binary.BigEndian.AppendUint64(room[:0], key), value); err != nil {
			return err
		}
	}
	for i := uint64(1); i <= spacers && size >= largeEntry; i++ {
		if err := log.Put(binary.BigEndian.AppendUint64(room[:0], key+i), spacer); err != nil {
			return err
		}
	}
	return nil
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
