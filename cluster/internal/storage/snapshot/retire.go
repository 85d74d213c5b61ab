package snapshot

import (
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"hashkeep/cluster/internal/storage/disk"
)

// A file system frees a deleted file in one transaction, and every sync on the
// disk waits for that: 100 ms for half a gigabyte. So a snapshot is shortened
// in steps, with time for the log's syncs between them.
const (
	shrinkBytes = 8 << 20
	shrinkPause = 5 * time.Millisecond
)

// holders counts those who need a snapshot's file: the store, while it is the
// newest, and each reader.
type holders struct {
	count atomic.Int32
	// unlinked keeps the blocks of a replaced file. The store sets it before it lets go.
	unlinked *os.File
}

func newHolders() *holders {
	h := &holders{}
	h.count.Store(1)
	return h
}

// hold keeps the file whole until the first call of release.
func (h *holders) hold() (release func()) {
	h.count.Add(1)
	return sync.OnceFunc(h.release)
}

// retire deletes the file, which readers can still finish, and ends the store's hold.
func (h *holders) retire(path string) {
	h.unlinked, _ = os.OpenFile(path, os.O_WRONLY, disk.FileMode) // if not, it is freed at once
	_ = os.Remove(path)                                           // if not, the next start removes it
	h.release()
}

func (h *holders) release() {
	if h.count.Add(-1) == 0 && h.unlinked != nil {
		go shrink(h.unlinked)
	}
}

// discardSlowly is discard for a file that may be large.
func discardSlowly(file *os.File) error {
	err := os.Remove(file.Name())
	go shrink(file)
	return err
}

// shrink frees and closes a deleted file. After an error, closing frees the rest.
func shrink(file *os.File) {
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil || linked(info) {
		return
	}
	for size := info.Size() - shrinkBytes; size > 0 && file.Truncate(size) == nil && file.Sync() == nil; size -= shrinkBytes {
		time.Sleep(shrinkPause)
	}
}

// linked reports whether a file still has a name, as in a copy made with cp -l.
func linked(info os.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return !ok || stat.Nlink > 0
}
