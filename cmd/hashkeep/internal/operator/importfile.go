package operator

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/indicator"
	"hashkeep/cmd/hashkeep/internal/migrate"
	"hashkeep/cmd/hashkeep/internal/redisfile"
)

const sourceAdvice = "the source must be an RDB file, or a running Redis, given as redis://HOST:PORT[/DB] or rediss://HOST:PORT[/DB]"

// fileArgument returns the path in FILE[/DB], and the database or -1.
func fileArgument(cmd *cli.Command) (path string, db int) {
	path = strings.TrimPrefix(cmd.Args().First(), "file://")
	if db, err := strconv.ParseUint(filepath.Base(path), 10, 31); err == nil {
		if info, err := os.Stat(filepath.Dir(path)); err == nil && info.Mode().IsRegular() {
			return filepath.Dir(path), int(db)
		}
	}
	return path, -1
}

// openFile returns the source that a file is, once all of it is checked, or nil if the argument is a URL.
func openFile(ctx context.Context, cmd *cli.Command) (migrate.Source, error) {
	path, _ := fileArgument(cmd)
	if cmd.Args().First() == "" || strings.Contains(path, "://") {
		return nil, nil
	}
	if err := refuseFile(path); err != nil {
		return nil, err
	}
	if cmd.Bool("follow") {
		return nil, errors.New("--follow needs a running Redis, and not a file")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = file.Close() }) // it is only read
	line := indicator.New()
	defer line.Clear()
	source, err := migrate.CheckFile(ctx, file, cmd.String("match"), func(percent int64) { line.Show(fmt.Sprintf("Checking: %d%%", percent)) })
	if err != nil {
		return nil, fmt.Errorf("%w; nothing was imported", err)
	}
	if source.Unchecked {
		line.Note("The file was saved without a checksum, so only damage to its form can be noticed.")
	}
	return source, nil
}

// refuseFile says what to do with anything but an RDB file.
func refuseFile(path string) error {
	const twice = "import checks a file before it reads it again, so it takes a regular file, and not standard input or a pipe"
	if path == standardInput {
		return errors.New(twice)
	}
	switch info, err := os.Stat(path); {
	case errors.Is(err, os.ErrNotExist): // it is not quoted, since it may be an address with a password
		return errors.New("there is no such file; " + sourceAdvice)
	case err != nil:
		return err
	case !info.Mode().IsRegular() && !info.IsDir():
		return errors.New(twice)
	case info.Mode().IsRegular() && info.Size() == 0:
		return fmt.Errorf("%s is empty; %s", path, sourceAdvice)
	}
	switch err := redisfile.Check(path); {
	case errors.Is(err, redisfile.ErrRDB):
		return nil
	case err != nil:
		return err
	}
	if file, err := os.Open(path); err != nil {
		return err
	} else if err := file.Close(); err != nil {
		return err
	}
	return fmt.Errorf("%s does not begin as an RDB file does, plain or gzipped, so it is damaged or something else; %s; a backup goes to 'hashkeep restore'", path, sourceAdvice)
}
