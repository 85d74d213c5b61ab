package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"syscall"

	"hashkeep/internal/owner"
)

// How files are named while they are written, and who may read them.
const (
	TempSuffix = ".tmp"
	DirMode    = 0o700
	FileMode   = 0o600
)

// Damaged describes a file that must not be used, and the way out.
func Damaged(path string, cause error) error {
	return fmt.Errorf("%s is damaged: %w. To recover, empty this node's data folder and start it again with --peers or --join: "+
		"it refills from the other nodes. If there are none, restore a backup into it", path, cause)
}

// OpenFailure tells a fault of the system, which says nothing against the data, from damage.
func OpenFailure(path string, err error) error {
	var errno syscall.Errno
	if errors.As(err, &errno) && errno != syscall.ENOENT {
		return fmt.Errorf("cannot open %s: %w", path, err)
	}
	return Damaged(path, err)
}

// OutOfDescriptors tells a lack that passes.
func OutOfDescriptors(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}

// Guarded turns into an error the panic or memory fault that damage can cause
// in a store. Bolt's pages have no checksums, and it reads them through a map.
func Guarded(read func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("unreadable structure (%v)", cause)
		}
	}()
	return read()
}

// MakeDir creates dir and its missing parents so that they survive a power cut.
func MakeDir(dir string) error {
	dir = filepath.Clean(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	parent := filepath.Dir(dir)
	if err := MakeDir(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, DirMode); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	owner.Inherit(dir)
	return SyncDir(parent)
}

// SyncDir makes the names in dir durable.
func SyncDir(dir string) error {
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}

// replaceFile gives path the content data, durably and atomically.
func replaceFile(path string, data []byte) error {
	file, err := owner.OpenFile(path+TempSuffix, os.O_CREATE|os.O_TRUNC|os.O_WRONLY, FileMode)
	if err != nil {
		return err
	}
	if _, err := file.Write(data); err != nil {
		return errors.Join(err, Discard(file))
	}
	return Publish(file, path)
}

// Publish syncs and closes a temporary file and moves it to path.
func Publish(file *os.File, path string) error {
	if err := file.Sync(); err != nil {
		return errors.Join(err, Discard(file))
	}
	if err := file.Close(); err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return SyncDir(filepath.Dir(path))
}

// Discard closes and removes a file.
func Discard(file *os.File) error {
	return errors.Join(file.Close(), os.Remove(file.Name()))
}
