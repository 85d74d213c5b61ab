package bolt

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/internal/owner"
)

// Without a lockWait, opening a locked file hangs.
const lockWait = time.Second

// openStore creates the file only if create is set.
func openStore(path string, create bool) (db *raftboltdb.BoltStore, err error) {
	err = disk.Guarded(func() (err error) {
		if err := walk(path); err != nil {
			return err
		}
		db, err = raftboltdb.New(raftboltdb.Options{
			Path: path,
			BoltOptions: &bbolt.Options{
				Timeout: lockWait,
				OpenFile: func(name string, flags int, mode os.FileMode) (*os.File, error) {
					if !create {
						flags &^= os.O_CREATE
					}
					return owner.OpenFile(name, flags, mode)
				},
				// Otherwise each commit rewrites the list of free pages.
				NoFreelistSync: true,
				FreelistType:   bbolt.FreelistMapType,
			},
		})
		return err
	})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, fmt.Errorf("%s is in use by another process: stop that one", path)
	}
	if err != nil {
		return nil, disk.OpenFailure(path, err)
	}
	return db, nil
}

// Settle makes a bolt file's last commit durable, as far as it can be read.
//
// A commit ends by writing and syncing one of the two meta pages. If that sync
// fails, bolt reads the page from the system's cache and takes the commit for
// done, so the next one overwrites pages that the disk's meta page still needs.
// The system does not try to write the page again unless it is written again.
func Settle(path string) error {
	file, err := os.OpenFile(path, os.O_RDWR, disk.FileMode)
	if err != nil {
		return err
	}
	metas := make([]byte, 2*os.Getpagesize())
	n, err := file.ReadAt(metas, 0)
	if err == nil || errors.Is(err, io.EOF) {
		_, err = file.WriteAt(metas[:n], 0)
	}
	return errors.Join(err, disk.SyncData(file), file.Close())
}

// walk visits every page before the file is opened for writing. That open
// walks them too, but in a goroutine of bolt's own, where a fault is fatal.
func walk(path string) error {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() == 0 {
		return nil
	}
	if err != nil {
		return err
	}
	db, err := bbolt.Open(path, disk.FileMode, &bbolt.Options{ReadOnly: true, Timeout: lockWait})
	if err != nil {
		return err
	}
	defer func() { _ = db.Close() }() // also after a panic; nothing was written
	return db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > info.Size() {
			return fmt.Errorf("it is cut off at %d of %d bytes", info.Size(), tx.Size())
		}
		return tx.ForEach(func(_ []byte, b *bbolt.Bucket) error { return walkBucket(b) })
	})
}

func walkBucket(b *bbolt.Bucket) error {
	var previous []byte
	seeker := b.Cursor()
	return b.ForEach(func(key, value []byte) error {
		if found, _ := seeker.Seek(key); value == nil || !bytes.Equal(found, key) || bytes.Compare(previous, key) >= 0 {
			return errors.New("its keys are out of order")
		}
		previous = key
		readAhead(value)
		return nil
	})
}
