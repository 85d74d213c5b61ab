package migrate

import (
	"bufio"
	"compress/flate"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"hashkeep/cmd/hashkeep/internal/rdb"
)

// maxFindings bounds the databases and the problems that a damaged file can make a File remember.
const maxFindings = 1 << 16

// File is an RDB file as a Source.
type File struct {
	// Unchecked says that the file has no checksum.
	Unchecked bool

	file       *os.File // which stays the same if Redis saves a new one
	size       int64
	databases  map[int]bool
	problems   map[string]bool
	hasStreams bool
}

// CheckFile reads all of an RDB file, plain or gzipped, and returns it as a source if it is sound.
// Only keys that match count. The caller closes file once it is done with the source.
func CheckFile(ctx context.Context, file *os.File, match string, progress func(percent int64)) (*File, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	f := &File{file: file, size: info.Size(), databases: map[int]bool{}, problems: map[string]bool{}}
	return f, f.read(ctx, rdb.Check, progress, func(r rdb.Record) error {
		switch r := r.(type) {
		case rdb.Key:
			f.noteKey(r, Scope{Match: match})
		case rdb.Library:
			f.problems[fmt.Sprintf("Functions: the library %q is skipped, since Hashkeep has scripts but no functions.", r)] = true
		case rdb.ModuleData:
			f.problems[fmt.Sprintf("Modules: the data that a module saved as %s is skipped.", r)] = true
		case rdb.NoChecksum:
			f.Unchecked = true
		}
		if len(f.databases)+len(f.problems) > maxFindings {
			return errors.New("it is damaged: no Redis has so many databases, modules or libraries")
		}
		return nil
	})
}

func (f *File) noteKey(k rdb.Key, scope Scope) {
	if len(k.Name) < rdb.CheckedBytes && !scope.matches(k.Name) {
		return
	}
	f.databases[k.DB], f.hasStreams = true, f.hasStreams || collections[k.Type] == streams
	if !holds(allTypes, k.Type) {
		f.problems[fmt.Sprintf("Modules: keys of the type %s are skipped.", k.Type)] = true
	}
}

// Databases returns those that have keys, in order.
func (f *File) Databases(context.Context) ([]int, error) {
	return slices.Sorted(maps.Keys(f.databases)), nil
}

// Problems names the functions and the modules' data.
func (f *File) Problems(context.Context) ([]string, error) {
	return slices.Sorted(maps.Keys(f.problems)), nil
}

// Copy sends the keys in scope to sink, but for those whose time has passed.
func (f *File) Copy(ctx context.Context, scope Scope, sink Sink, progress func(Tally)) (Tally, error) {
	l := &loader{copier: newCopier(nil, sink), scope: scope, now: localTime().UnixMilli(), db: -1}
	l.progress = progress
	passes := []func(rdb.Record){l.takeGroups, l.takeData}
	if !f.hasStreams {
		passes = passes[1:]
	}
	for _, take := range passes {
		var failure error // the sink's, which is not the file's fault
		err := f.read(ctx, rdb.Read, func(int64) { progress(l.tally) }, func(r rdb.Record) error {
			if take(r); l.queued >= groupBytes {
				failure = l.send(ctx)
			}
			return failure
		})
		if failure != nil {
			return l.tally, failure
		} else if err != nil {
			return l.tally, err
		}
		l.endKey()
	}
	return l.tally, l.send(ctx)
}

// read runs over the file from its beginning.
func (f *File) read(ctx context.Context, how func(io.Reader, func(rdb.Record) error) error, progress func(int64), visit func(rdb.Record) error) (err error) {
	var done int64
	buffered := bufio.NewReaderSize(readerFunc(func(b []byte) (int, error) {
		if ctx.Err() != nil {
			return 0, ctx.Err()
		}
		n, err := f.file.ReadAt(b, done)
		done += int64(n)
		progress(100 * done / max(f.size, 1))
		return n, err
	}), 64<<10)
	var content io.Reader = buffered
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		content, err = gzip.NewReader(buffered)
	}
	if err == nil {
		err = how(content, visit)
	}
	if _, corrupt := errors.AsType[flate.CorruptInputError](err); corrupt || errors.Is(err, gzip.ErrChecksum) || errors.Is(err, gzip.ErrHeader) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%s: its compression is damaged: %w", f.file.Name(), err)
	} else if err != nil {
		return fmt.Errorf("%s: %w", f.file.Name(), err)
	}
	return nil
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(b []byte) (int, error) { return f(b) }
