package storage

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

	"hashkeep/internal/clock"
)

// tetherPause is how often the files are looked at. A look at each append would
// promise no more: a file can as well go just after it.
const tetherPause = 250 * time.Millisecond

// tether notices that a file which the node relies on is no longer the one at
// its path. An open file takes writes and syncs after it has been deleted or
// moved, but the next start would not find them.
//
// Tie a file once it is there, and untie it before removing it. Check before
// creating or removing anything by name, since the name may now be a stranger's.
type tether struct {
	dir string
	// broken interrupts the folder. It is called from any goroutine, once lost is set.
	broken func()
	lost   atomic.Pointer[error]

	mu    sync.Mutex
	knots map[string]*knot
}

type knot struct {
	file    fs.FileInfo // nil if it could not be had, and then any file will do
	minSize int64
}

// tie keeps to the file that is now at path, unless it keeps to an earlier one. It must not shrink.
func (t *tether) tie(path string) { t.add(path, false) }

// tieShrinking is tie for a file that may get shorter.
func (t *tether) tieShrinking(path string) { t.add(path, true) }

func (t *tether) add(path string, shrinks bool) {
	k := &knot{}
	if info, err := os.Stat(path); err == nil {
		if k.file = info; !shrinks && !info.IsDir() {
			k.minSize = info.Size()
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.knots[path] == nil {
		t.knots[path] = k
	}
}

func (t *tether) untie(path string) (wasTied bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	wasTied = t.knots[path] != nil
	delete(t.knots, path)
	return wasTied
}

// replace is replaceFile for a file that is tied, or is to be.
func (t *tether) replace(path string, data []byte) error {
	if err := t.check(); err != nil {
		return err
	}
	wasTied := t.untie(path)
	err := replaceFile(path, data)
	if err == nil || wasTied {
		t.tie(path)
	}
	return err
}

// err returns what an earlier check has found, which is for good.
func (t *tether) err() error {
	if lost := t.lost.Load(); lost != nil {
		return *lost
	}
	return nil
}

// check looks at every file. It needs no file descriptor.
func (t *tether) check() error {
	if err := t.err(); err != nil {
		return err
	}
	t.mu.Lock()
	knots := maps.Clone(t.knots)
	t.mu.Unlock()
	for _, path := range slices.Sorted(maps.Keys(knots)) { // a folder before its files
		if fate := knots[path].fate(path); fate != "" && t.holds(path, knots[path]) {
			err := fmt.Errorf("%s was %s while the node was running, so the node can no longer keep what it acknowledges. "+
				"If the data folder %s was only moved or unmounted, put it back and start the node again. Otherwise empty it, "+
				"since an older copy can lose writes, and start the node with --peers or --join to refill it, or restore a backup", path, fate, t.dir)
			t.lost.CompareAndSwap(nil, &err)
			t.broken()
			break
		}
	}
	return t.err()
}

// holds is false if the node itself has let go of the file meanwhile.
func (t *tether) holds(path string, k *knot) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.knots[path] == k
}

// fate says what has become of the file, if anything. Other errors, such as a
// failing disk's, do not show that it is gone.
func (k *knot) fate(path string) string {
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

// watch checks until the folder is interrupted, and reports a loss, whoever found it.
func (t *tether) watch(stop <-chan struct{}, report func(error)) {
	for clock.Sleep(tetherPause, stop) {
		_ = t.check() // a loss closes stop
	}
	if err := t.err(); err != nil {
		report(err)
	}
}
