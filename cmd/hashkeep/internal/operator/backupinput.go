package operator

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"hashkeep/cmd/hashkeep/internal/redisfile"
)

// standardInput as a file name reads a backup from a pipe.
const standardInput = "-"

// backupInput is an open backup.
type backupInput struct {
	path, name string // as given, and for messages
	file       *os.File
	regular    *io.SectionReader // nil for a pipe
}

func openBackup(path string) (in backupInput, err error) {
	in = backupInput{path: path, name: "standard input", file: os.Stdin}
	if path != standardInput {
		if err := redisfile.Check(path); err != nil {
			return in, err
		}
		if info, err := os.Stat(path); err == nil && info.IsDir() {
			return in, fmt.Errorf("%s is not a regular file but a folder; name one backup%s", path, suggestBackup(path))
		}
		in.name = path
		if in.file, err = os.Open(path); err != nil {
			return in, err
		}
	}
	if term.IsTerminal(int(in.file.Fd())) {
		return in, errors.New("a backup does not come from a terminal; name a file, or pipe it")
	}
	if info, err := in.file.Stat(); err == nil && info.Mode().IsRegular() {
		if start, err := in.file.Seek(0, io.SeekCurrent); err == nil {
			in.regular = io.NewSectionReader(in.file, start, math.MaxInt64-start)
		}
	}
	return in, nil
}

// reader gives a regular file from its beginning each time, and a pipe once.
func (in backupInput) reader(ctx context.Context) io.Reader {
	if in.regular != nil {
		return io.NewSectionReader(in.regular.Outer())
	}
	// A read of a silent pipe would not notice Ctrl-C.
	r, w := io.Pipe()
	context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })
	go func() {
		_, err := io.Copy(w, in.file)
		w.CloseWithError(err)
	}()
	return r
}

// suggestBackup serves containers, which have no program to list a folder.
func suggestBackup(dir string) (suggestion string) {
	entries, _ := os.ReadDir(dir)
	var newest time.Time
	for _, entry := range entries {
		info, err := entry.Info()
		if err == nil && strings.HasSuffix(strings.TrimSuffix(entry.Name(), ".gz"), ".backup") && info.ModTime().After(newest) {
			newest, suggestion = info.ModTime(), fmt.Sprintf(", such as the newest in it, %q", entry.Name())
		}
	}
	return suggestion
}
