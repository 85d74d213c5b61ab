// Package owner keeps root from leaving files that a folder's owner cannot open.
//
// An operator runs a command as root in the folder of a service that runs as
// another user. Whatever the command makes there is given to that user at once,
// so that it does not matter how the command ends. For any other user than root,
// this package changes no owner.
package owner

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// Inherit gives path, if it is root's, to the owner of the folder that holds it.
// It follows no link at path, since that owner could have put one there.
//
// It reports no failure. Where root may not give files away, as in a container
// or on a network disk, the files still serve root.
func Inherit(path string) {
	if os.Geteuid() != 0 {
		return
	}
	dir, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return
	}
	defer dir.Close()
	name := filepath.Base(path)
	folder, entry := stat(dir, "."), stat(dir, name)
	if folder != nil && entry != nil && folder.Uid != 0 && entry.Uid == 0 && (entry.Nlink == 1 || entry.Mode&syscall.S_IFMT == syscall.S_IFDIR) {
		_ = dir.Lchown(name, int(folder.Uid), int(folder.Gid))
	}
}

func stat(dir *os.Root, name string) *syscall.Stat_t {
	info, err := dir.Lstat(name)
	if err != nil {
		return nil
	}
	s, _ := info.Sys().(*syscall.Stat_t)
	return s
}

// OpenFile is os.OpenFile, followed by Inherit if it may have made the file.
func OpenFile(path string, flags int, mode fs.FileMode) (*os.File, error) {
	file, err := os.OpenFile(path, flags, mode)
	if err == nil && flags&os.O_CREATE != 0 {
		Inherit(path)
	}
	return file, err
}

// MkdirAll is os.MkdirAll, followed by Inherit for each folder that it makes.
func MkdirAll(path string, mode fs.FileMode) error {
	path = filepath.Clean(path)
	_, missing := os.Lstat(path)
	if parent := filepath.Dir(path); missing != nil && parent != path {
		if err := MkdirAll(parent, mode); err != nil {
			return err
		}
	}
	err := os.MkdirAll(path, mode)
	if err == nil && missing != nil {
		Inherit(path)
	}
	return err
}
