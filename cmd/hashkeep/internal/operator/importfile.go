package operator

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/migrate"
	"hashkeep/cmd/hashkeep/internal/redisfile"
)

// fileAdvice is for a source whose content cannot be looked at, or tells nothing.
const fileAdvice = "load an RDB or AOF file into a Redis and import from there, or give a backup to 'hashkeep restore'"

// openFile returns the source that a file is, or nil if the argument names no file.
func openFile(_ context.Context, cmd *cli.Command) (migrate.Source, error) {
	source := cmd.Args().First()
	if source == standardInput {
		return nil, errors.New("import reads a running Redis, as in redis://HOST:PORT, and not standard input; " + fileAdvice)
	}
	path := strings.TrimPrefix(source, "file://")
	if err := redisfile.Check(path); err != nil {
		return nil, err
	}
	if _, err := os.Stat(path); err == nil {
		return nil, fmt.Errorf("%s is a file or a folder, but import reads a running Redis, as in redis://HOST:PORT; %s", path, fileAdvice)
	}
	// A mistyped file name must not be looked up as a host.
	if source != "" && !strings.Contains(source, "://") {
		return nil, errors.New("the source must be a running Redis, given as redis://HOST:PORT[/DB] or rediss://HOST:PORT[/DB]; " + fileAdvice)
	}
	return nil, nil
}
