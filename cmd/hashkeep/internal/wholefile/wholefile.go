// Package wholefile writes files that exist either whole or not at all.
package wholefile

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"hashkeep/internal/gentle"
)

var partialName = regexp.MustCompile(`^\.(.+)\.\d+\.partial$`)

// PartOf returns the name that an unfinished file was to get, or "" if name is
// not that of one. Only a killed process leaves them behind.
func PartOf(name string) string {
	if match := partialName.FindStringSubmatch(name); match != nil {
		return match[1]
	}
	return ""
}

// Write gives path what produce writes, or leaves path as it was. A name that
// ends in .gz is compressed. The data gets its name only once it is on disk and
// check, unless it is nil, has accepted the file as it was stored.
func Write(path string, produce func(io.Writer) error, check func(io.Reader) error) error {
	if strings.EqualFold(filepath.Ext(path), ".gz") {
		produce = compressed(produce)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file; name one, or - for standard output", path)
	}
	dir := filepath.Dir(path)
	partial, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*.partial")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, nameless(err))
	}
	defer os.Remove(partial.Name())
	defer partial.Close()

	if err := fill(partial, produce, check); err != nil {
		return fmt.Errorf("%s was not written: %w", path, err)
	}
	if err := os.Rename(partial.Name(), path); err != nil {
		return err
	}
	parent, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer parent.Close()
	return parent.Sync()
}

func fill(file *os.File, produce func(io.Writer) error, check func(io.Reader) error) error {
	out := &syncingWriter{file: file}
	if err := produce(out); err != nil {
		return err
	}
	if err := out.sync(); err != nil {
		return err
	}
	if check != nil {
		if err := check(io.NewSectionReader(file, 0, out.size)); err != nil {
			return err
		}
		gentle.Uncache(file)
	}
	return nameless(file.Close())
}

func compressed(produce func(io.Writer) error) func(io.Writer) error {
	return func(w io.Writer) error {
		// gzip writes 240 bytes at a time.
		buffered := bufio.NewWriterSize(w, 64<<10)
		// The fastest level, since a node holds the old data until its backup has been taken.
		zipped, _ := gzip.NewWriterLevel(buffered, gzip.BestSpeed) // the level is valid
		if err := produce(zipped); err != nil {
			return err
		}
		return cmp.Or(zipped.Close(), buffered.Flush())
	}
}

// syncingWriter syncs as it goes, since the disk may also hold a node's log.
type syncingWriter struct {
	file         *os.File
	size, synced int64
}

func (w *syncingWriter) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	if w.size += int64(n); err == nil && w.size-w.synced >= gentle.SyncEvery {
		err = w.sync()
	}
	return n, nameless(err)
}

func (w *syncingWriter) sync() error {
	w.synced = w.size
	err := w.file.Sync()
	gentle.Uncache(w.file)
	return nameless(err)
}

// nameless drops the temporary name from an error.
func nameless(err error) error {
	if cause := (*fs.PathError)(nil); errors.As(err, &cause) {
		return cause.Err
	}
	return err
}
