// Package bolt is raft-boltdb, made safe against damaged pages and failed syncs.
package bolt

import (
	"errors"
	"reflect"
	"sync"

	"hashkeep/cluster/internal/storage/disk"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
)

// The buckets in which raft-boltdb keeps the stable store and the log.
const (
	stableBucket = "conf"
	logBucket    = "logs"
)

// DB is the file that holds the term and the vote, and by default the log.
// Writes run in the disk's turn; reads run at any time.
type DB struct {
	path  string
	files *disk.Watch
	// failed is set by a failed write. The next must mend the file first.
	failed bool

	mu    sync.RWMutex          // held to replace the store
	store *raftboltdb.BoltStore // nil while it is closed
	conn  *bbolt.DB             // the store's own
}

// Open opens the file at path, or creates it.
func Open(path string, files *disk.Watch) (*DB, error) {
	b := &DB{path: path, files: files}
	return b, b.open()
}

func (b *DB) open() error {
	store, err := openStore(b.path, !b.failed)
	if err != nil {
		return err
	}
	conn, err := connOf(store)
	if err != nil {
		return errors.Join(err, store.Close())
	}
	b.store, b.conn = store, conn
	b.files.Add(b.path)
	return nil
}

// mend opens the file anew after a failed write, so that bolt's list of free
// pages agrees with the disk. Reads go on for as long as the disk keeps failing.
func (b *DB) mend() error {
	if !b.failed {
		return nil
	}
	if err := b.files.Check(); err != nil {
		return err
	}
	if err := Settle(b.path); err != nil {
		return err
	}
	_ = b.Close() // it is being replaced because it failed
	b.mu.Lock()
	defer b.mu.Unlock()
	err := b.open()
	b.failed = err != nil
	return err
}

// connOf reaches into the store, which cannot set several keys in one commit.
func connOf(store *raftboltdb.BoltStore) (*bbolt.DB, error) {
	field := reflect.ValueOf(store).Elem().FieldByName("conn")
	if !field.IsValid() || field.Type() != reflect.TypeFor[*bbolt.DB]() {
		return nil, errors.New("this program was built with a version of raft-boltdb that it cannot use")
	}
	conn := (*bbolt.DB)(field.UnsafePointer())
	return conn, conn.View(func(tx *bbolt.Tx) error {
		if tx.Bucket([]byte(stableBucket)) == nil || tx.Bucket([]byte(logBucket)) == nil {
			return errors.New("this program was built with a version of raft-boltdb that keeps the term or the log elsewhere")
		}
		return nil
	})
}

func (b *DB) read(use func(*raftboltdb.BoltStore) error) error {
	b.mu.RLock()
	defer b.mu.RUnlock()
	if b.store == nil {
		return disk.ErrClosed
	}
	return disk.Guarded(func() error { return use(b.store) })
}

func (b *DB) write(change func(*raftboltdb.BoltStore) error) error {
	if err := b.mend(); err != nil {
		return err
	}
	err := b.read(change)
	b.failed = err != nil && !errors.Is(err, disk.ErrClosed)
	return err
}

// Get returns a value of the stable store, or nil.
func (b *DB) Get(key string) (value []byte, err error) {
	err = b.read(func(store *raftboltdb.BoltStore) (err error) {
		if value, err = store.Get([]byte(key)); errors.Is(err, raftboltdb.ErrKeyNotFound) {
			return nil
		}
		return err
	})
	return value, err
}

// SetAll sets keys of the stable store in one commit.
func (b *DB) SetAll(values map[string][]byte) error {
	return b.write(func(*raftboltdb.BoltStore) error {
		return b.conn.Update(func(tx *bbolt.Tx) error {
			for key, value := range values {
				if err := tx.Bucket([]byte(stableBucket)).Put([]byte(key), value); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

// Close may be called again.
func (b *DB) Close() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	store := b.store
	if b.store = nil; store == nil {
		return nil
	}
	return store.Close()
}
