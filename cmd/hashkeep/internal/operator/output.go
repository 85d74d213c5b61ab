package operator

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/urfave/cli/v3"
	"golang.org/x/term"
)

// standardOutput as a file name sends the data to a pipe.
const standardOutput = "-"

// writeWhole gives path what produce writes, or leaves path as it was. The
// data gets its name only once it is complete and on disk.
func writeWhole(path string, produce func(io.Writer) error) error {
	if path == standardOutput {
		if term.IsTerminal(int(os.Stdout.Fd())) {
			return errors.New("the data is not for a terminal; name a file, or pipe it")
		}
		return produce(os.Stdout)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file; name one, or - for standard output", path)
	}
	dir := filepath.Dir(path)
	partial, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*.partial")
	if cause := (*fs.PathError)(nil); errors.As(err, &cause) {
		err = cause.Err // without the temporary name
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	defer os.Remove(partial.Name())
	defer partial.Close()

	if err := produce(partial); err != nil {
		return fmt.Errorf("%s was not written: %w", path, err)
	}
	if err := partial.Sync(); err != nil {
		return err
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

// besideData returns where a report goes, given where the data went, and a name for the latter.
func besideData(cmd *cli.Command, path string) (io.Writer, string) {
	if path == standardOutput {
		return cmd.Root().ErrWriter, "standard output"
	}
	return cmd.Root().Writer, path
}
