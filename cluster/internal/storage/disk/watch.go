package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"hashkeep/internal/monotonic"
)

// watchPause is how often the files are looked at. A look at each append would
// promise no more: a file can as well go just after it.
const watchPause = 250 * time.Millisecond

// Watch notices that a file which the node relies on is no longer the one at
// its path. An open file takes writes and syncs after it has been deleted or
// moved, but the next start would not find them.
//
// Add a file once it is there, and Remove it before deleting it. Check before
// creating or removing anything by name, since the name may now be another file's.
type Watch struct {
	dir string
	// broken interrupts the folder. It is called from any goroutine, once lost is set.
	broken func()
	lost   atomic.Pointer[error]

	mu    sync.Mutex
	files map[string]*watched
}

type watched struct {
	file    fs.FileInfo // nil if it could not be had, and then any file will do
	minSize int64
}

// Add keeps to the file that is now at path, unless it keeps to an earlier one. It must not shrink.
func (w *Watch) Add(path string) { w.add(path, false) }

// AddShrinking is Add for a file that may get shorter.
func (w *Watch) AddShrinking(path string) { w.add(path, true) }

func (w *Watch) add(path string, shrinks bool) {
	k := &watched{}
	if info, err := os.Stat(path); err == nil {
		if k.file = info; !shrinks && !info.IsDir() {
			k.minSize = info.Size()
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.files[path] == nil {
		w.files[path] = k
	}
}

// Remove lets go of a file.
func (w *Watch) Remove(path string) (wasWatched bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	wasWatched = w.files[path] != nil
	delete(w.files, path)
	return wasWatched
}

// Replace is replaceFile for a file that is watched, or is to be.
func (w *Watch) Replace(path string, data []byte) error {
	if err := w.Check(); err != nil {
		return err
	}
	wasWatched := w.Remove(path)
	err := replaceFile(path, data)
	if err == nil || wasWatched {
		w.Add(path)
	}
	return err
}

// Has reports whether path is watched.
func (w *Watch) Has(path string) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.files[path] != nil
}

// Err returns what an earlier check has found, which is for good.
func (w *Watch) Err() error {
	if lost := w.lost.Load(); lost != nil {
		return *lost
	}
	return nil
}

// Check looks at every file. It needs no file descriptor.
func (w *Watch) Check() error {
	if err := w.Err(); err != nil {
		return err
	}
	w.mu.Lock()
	files := maps.Clone(w.files)
	w.mu.Unlock()
	for _, path := range slices.Sorted(maps.Keys(files)) { // a folder before its files
		if fate := files[path].fate(path); fate != "" && w.holds(path, files[path]) {
			err := fmt.Errorf("%s was %s while the node was running, so the node can no longer keep what it acknowledges. "+
				"If the data folder %s was only moved or unmounted, put it back and start the node again. Otherwise empty it, "+
				"since an older copy can lose writes, and start the node with --peers or --join to refill it, or restore a backup", path, fate, w.dir)
			w.lost.CompareAndSwap(nil, &err)
			w.broken()
			break
		}
	}
	return w.Err()
}

// holds is false if the node itself has let go of the file meanwhile.
func (w *Watch) holds(path string, k *watched) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.files[path] == k
}

// fate says what has become of the file, if anything. Other errors, such as a
// failing disk's, do not show that it is gone.
func (k *watched) fate(path string) string {
	now, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR), errors.Is(err, syscall.ESTALE):
		return "deleted, moved or unmounted"
	case err != nil || k.file == nil:
		return ""
	case !os.SameFile(k.file, now):
		return "replaced, unmounted or mounted over"
	case now.Size() < k.minSize:
		return "cut short"
	}
	return ""
}

// Run checks until the folder is interrupted, and reports a loss, whoever found it.
func (w *Watch) Run(stop <-chan struct{}, report func(error)) {
	for monotonic.Sleep(watchPause, stop) {
		_ = w.Check() // a loss closes stop
	}
	if err := w.Err(); err != nil {
		report(err)
	}
}
