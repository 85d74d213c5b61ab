package storage

import (
	"errors"
	"reflect"
	"sync"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
)

// stableBucket is where raft-boltdb keeps the stable store.
const stableBucket = "conf"

// boltDB is the file that holds the term and the vote, and by default the log.
// Writes run in the disk's turn; reads run at any time.
type boltDB struct {
	path string

	mu    sync.RWMutex
	store *raftboltdb.BoltStore
	conn  *bbolt.DB // the store's own
}

func (b *boltDB) open() error {
	store, err := openBolt(b.path)
	if err != nil {
		return err
	}
	conn, err := connOf(store)
	if err != nil {
		return errors.Join(err, store.Close())
	}
	b.store, b.conn = store, conn
	return nil
}

// connOf reaches into the store, which cannot set several keys in one commit.
func connOf(store *raftboltdb.BoltStore) (*bbolt.DB, error) {
	field := reflect.ValueOf(store).Elem().FieldByName("conn")
	if !field.IsValid() || field.Type() != reflect.TypeFor[*bbolt.DB]() {
		return nil, errors.New("this program was built with a version of raft-boltdb that it cannot use")
	}
	conn := (*bbolt.DB)(field.UnsafePointer())
	return conn, conn.View(func(tx *bbolt.Tx) error {
		if tx.Bucket([]byte(stableBucket)) == nil {
			return errors.New("this program was built with a version of raft-boltdb that keeps the term elsewhere")
		}
		return nil
	})
}

func (b *boltDB) read(use func(*raftboltdb.BoltStore) error) error {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return guarded(func() error { return use(b.store) })
}

func (b *boltDB) write(change func(*raftboltdb.BoltStore) error) error { return b.read(change) }

// setAll sets keys of the stable store in one commit.
func (b *boltDB) setAll(values map[string][]byte) error {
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

func (b *boltDB) close() error { return b.store.Close() }
