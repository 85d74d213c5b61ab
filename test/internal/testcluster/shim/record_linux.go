package shim

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"sync"
	"syscall"
)

// A record is what a disk has been made to keep: for each file its content at
// its last sync, and for each folder its names at its last sync. As in POSIX,
// neither sync implies the other.
//
// It is a folder with a file for each of those, named by an ID that the original
// carries in an extended attribute. An ID survives a rename, and is never reused,
// as an inode's number is. A sync is recorded before it returns, so one that a
// kill interrupts has reached the disk in part, and was promised to nobody.
type record struct {
	dir string

	naming sync.Mutex // one ID for a file, and one listing at a time

	mu    sync.Mutex
	files map[string]*unsynced // those that this process has synced before
}

type span struct{ from, to int64 }

var whole = span{0, math.MaxInt64}

type unsynced struct {
	copying sync.Mutex
	spans   []span // guarded by record.mu
}

// listing is the content of a folder.
type listing map[string]entry

type entry struct {
	ID     string
	Folder bool
}

const (
	idAttribute = "user.testcluster"
	// begun is a file in the record, which says that it covers the data folder.
	begun = "begun"
)

func recordOf(knobs string) string { return knobs + ".disk" }

// openRecord goes on with a record, or begins one in which all that the folder holds is synced.
func openRecord(knobs, folder string) (*record, error) {
	r := &record{dir: recordOf(knobs), files: map[string]*unsynced{}}
	if _, err := os.Stat(filepath.Join(r.dir, begun)); err == nil {
		return r, nil
	}
	if err := os.MkdirAll(r.dir, 0o700); err != nil {
		return nil, err
	}
	err := filepath.WalkDir(folder, func(path string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		return errors.Join(r.synced(int(file.Fd())), file.Close())
	})
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return r, os.WriteFile(filepath.Join(r.dir, begun), nil, 0o600)
}

// idOf returns "" for a file that has no ID.
func idOf(path string) string {
	var id [32]byte
	size, err := syscall.Getxattr(path, idAttribute, id[:])
	if err != nil {
		return ""
	}
	return string(id[:size])
}

// identify gives the file an ID unless it has one.
func identify(path string) (string, error) {
	if id := idOf(path); id != "" {
		return id, nil
	}
	const onlyIfAbsent = 1
	id := rand.Text()
	err := syscall.Setxattr(path, idAttribute, []byte(id), onlyIfAbsent)
	if errors.Is(err, syscall.EEXIST) {
		return identify(path)
	}
	return id, os.NewSyscallError("setxattr "+path, err)
}

// wrote is called after the write. If the file is not in r.files by then, its
// next sync has not begun to copy, and will copy all of it.
func (r *record) wrote(fd int, s span) {
	id := idOf(byDescriptor(fd))
	r.mu.Lock()
	defer r.mu.Unlock()
	if file := r.files[id]; file != nil {
		file.spans = append(file.spans, s)
	}
}

func (r *record) synced(fd int) error {
	path := byDescriptor(fd)
	var stat syscall.Stat_t
	// A real disk records a deletion no later than what is then done to the deleted file.
	if err := syscall.Fstat(fd, &stat); err != nil || stat.Nlink == 0 {
		return err
	}
	id, err := identify(path)
	if err != nil {
		return err
	}
	if stat.Mode&syscall.S_IFMT == syscall.S_IFDIR {
		return r.keepNames(path, id)
	}
	return r.keepContent(path, id)
}

func (r *record) keepContent(path, id string) error {
	r.mu.Lock()
	file := r.files[id]
	if file == nil {
		file = &unsynced{spans: []span{whole}}
		r.files[id] = file
	}
	r.mu.Unlock()

	file.copying.Lock()
	defer file.copying.Unlock()
	r.mu.Lock()
	spans := file.spans
	file.spans = nil
	r.mu.Unlock()
	return copySpans(filepath.Join(r.dir, id), path, spans)
}

func copySpans(to, from string, spans []span) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer func() { _ = source.Close() }()
	kept, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer func() { _ = kept.Close() }()
	size, err := source.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	for _, s := range spans {
		if length := min(s.to, size) - s.from; length > 0 {
			if _, err := io.Copy(io.NewOffsetWriter(kept, s.from), io.NewSectionReader(source, s.from, length)); err != nil {
				return err
			}
		}
	}
	return kept.Truncate(size)
}

func (r *record) keepNames(path, id string) error {
	r.naming.Lock()
	defer r.naming.Unlock()
	// Reading a folder is not atomic, so it is read until it holds still.
	var names listing
	for {
		again, err := list(path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if err == nil && names != nil && maps.Equal(names, again) {
			break
		}
		var stat syscall.Stat_t
		if err := syscall.Stat(path, &stat); err != nil || stat.Nlink == 0 {
			return err
		}
		names = again
	}
	text, err := json.Marshal(names)
	if err != nil {
		return err
	}
	kept := filepath.Join(r.dir, id)
	if err := os.WriteFile(kept+".new", text, 0o600); err != nil {
		return err
	}
	return os.Rename(kept+".new", kept)
}

func list(dir string) (listing, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	names := listing{}
	for _, e := range entries {
		id, err := identify(filepath.Join(dir, e.Name()))
		if err != nil {
			return nil, err
		}
		names[e.Name()] = entry{id, e.IsDir()}
	}
	return names, nil
}
