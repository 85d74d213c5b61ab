package recorder

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/cluster/internal/storage/snapshot"
	"hashkeep/internal/gentle"
	"hashkeep/internal/history"
	"hashkeep/internal/owner"
)

// folder is the files of one history. After an error it must be opened afresh.
type folder struct {
	dir    *os.File       // locked
	closed []history.File // never changed in place
	size   int64          // of closed

	open     *history.Writer // nil between segments
	file     *os.File        // open's
	syncedAt int64           // open's size at its last sync
}

// openFolder closes the segments that a crash has left open.
func openFolder(path string) (*folder, error) {
	if err := disk.MakeDir(path); err != nil {
		return nil, err
	}
	dir, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	f := &folder{dir: dir}
	if err = syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		err = fmt.Errorf("%s is in use by another process", path)
	} else {
		err = f.scan() // a network disk may have no locks, and runs keep two writers' files apart
	}
	if err != nil {
		f.release()
		return nil, err
	}
	return f, nil
}

func (f *folder) scan() error {
	names, err := f.names()
	for _, name := range names {
		if stem, unfinished := strings.CutSuffix(name, disk.TempSuffix); unfinished && strings.HasSuffix(stem, history.BaseSuffix) {
			err = cmp.Or(err, os.Remove(filepath.Join(f.dir.Name(), name)))
		}
	}
	if err != nil {
		return err
	}
	files, err := history.Scan(f.dir.Name())
	for _, file := range files {
		switch {
		case !file.IsOpen():
			f.add(file)
		case file.Problem != "" || file.Last == file.Index:
			err = cmp.Or(err, os.Remove(file.Path()))
		default:
			err = cmp.Or(err, f.repair(file))
		}
	}
	return cmp.Or(err, f.dir.Sync()) // a killed process may not have synced a name
}

func (f *folder) names() (names []string, err error) {
	entries, err := os.ReadDir(f.dir.Name())
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names, err
}

func (f *folder) repair(segment history.File) error {
	file, err := os.OpenFile(segment.Path(), os.O_WRONLY, disk.FileMode)
	if err != nil {
		return err
	}
	if err := file.Truncate(segment.Size); err != nil {
		return errors.Join(err, file.Close())
	}
	return f.seal(file, segment)
}

// seal closes file in any case.
func (f *folder) seal(file *os.File, segment history.File) error {
	defer file.Close()
	if _, err := file.WriteAt(segment.Trailer(), segment.Size); err != nil {
		return err
	}
	if err := file.Sync(); err != nil {
		return err
	}
	gentle.Uncache(file)
	was := segment.Path()
	segment.Name, segment.Size = segment.ClosedName(), segment.Size+history.TrailerSize
	if err := os.Rename(was, segment.Path()); err != nil {
		return err
	}
	f.add(segment)
	return f.dir.Sync()
}

func (f *folder) add(file history.File) {
	f.closed, f.size = append(slices.Clip(f.closed), file), f.size+file.Size
}

// bytes counts the trailer that the open segment will need.
func (f *folder) bytes() int64 {
	if f.open == nil {
		return f.size
	}
	return f.size + f.open.Size + history.TrailerSize
}

func (f *folder) beginSegment(segment history.File) (err error) {
	if f.file, err = owner.OpenFile(segment.Path(), os.O_CREATE|os.O_EXCL|os.O_WRONLY, disk.FileMode); err == nil {
		f.open, f.syncedAt = history.NewWriter(segment, f.file), 0
	}
	return err
}

func (f *folder) append(e *history.Entry) error {
	if f.open.Add(e); f.open.Size-f.syncedAt >= gentle.SyncEvery {
		return f.sync()
	}
	return nil
}

func (f *folder) flush() error {
	if f.open == nil {
		return nil
	}
	return f.open.Flush()
}

func (f *folder) sync() error {
	if f.open == nil || f.open.Size == f.syncedAt {
		return nil
	}
	err := cmp.Or(f.open.Flush(), disk.SyncData(f.file))
	if gentle.Uncache(f.file); err == nil && f.syncedAt == 0 {
		err = f.dir.Sync()
	}
	f.syncedAt = f.open.Size
	return err
}

func (f *folder) endSegment() error {
	if err := f.flush(); err != nil || f.open == nil {
		return err
	}
	file, segment := f.file, f.open.File
	f.file, f.open = nil, nil
	return f.seal(file, segment)
}

// addBase copies a snapshot. It calls step between pieces, with the bytes so far, and gives up if that fails.
func (f *folder) addBase(base history.File, content io.Reader, step func(written int64) error) error {
	file, err := owner.OpenFile(base.Path()+disk.TempSuffix, os.O_CREATE|os.O_TRUNC|os.O_WRONLY, disk.FileMode)
	if err != nil {
		return err
	}
	for _, err = file.Write(base.Header()); err == nil; {
		var n int64
		n, err = io.CopyN(file, content, gentle.SyncEvery)
		if base.Size += n; err == nil {
			err = cmp.Or(disk.SyncData(file), step(base.Size))
			gentle.Uncache(file)
		}
	}
	if !errors.Is(err, io.EOF) {
		return errors.Join(err, disk.Discard(file))
	}
	if err := disk.Publish(file, base.Path()); err != nil {
		return err
	}
	f.add(base)
	return nil
}

// oldest returns the first base with its segments, which are of use only together.
func (f *folder) oldest() []history.File {
	for i := 1; i < len(f.closed); i++ {
		if f.closed[i].IsBase() {
			return f.closed[:i]
		}
	}
	return f.closed
}

func (f *folder) dropOldest() error {
	for _, file := range f.oldest() {
		remove := os.Remove
		if file.IsBase() {
			remove = snapshot.Remove
		}
		if err := remove(file.Path()); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		f.closed, f.size = f.closed[1:], f.size-file.Size
	}
	return nil
}

// check fails if someone has deleted a file.
func (f *folder) check() error {
	names, err := f.names()
	lacks := func(file history.File) bool {
		_, found := slices.BinarySearch(names, file.Name)
		return !found
	}
	if err == nil && (slices.ContainsFunc(f.closed, lacks) || f.open != nil && lacks(f.open.File)) {
		return fmt.Errorf("files have been deleted from %s", f.dir.Name())
	}
	return err
}

func (f *folder) release() {
	if f.file != nil {
		_ = f.file.Close()
	}
	_ = f.dir.Close()
}
