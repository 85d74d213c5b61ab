package operator

import (
	"errors"
	"io"
	"os"

	"github.com/urfave/cli/v3"
	"golang.org/x/term"

	"hashkeep/cmd/hashkeep/internal/wholefile"
)

// standardOutput as a file name sends the data to a pipe.
const standardOutput = "-"

// writeWhole is wholefile.Write, but also takes standardOutput, where nothing can be checked.
func writeWhole(path string, produce func(io.Writer) error, check func(io.Reader) error) error {
	if path != standardOutput {
		return wholefile.Write(path, produce, check)
	}
	if term.IsTerminal(int(os.Stdout.Fd())) {
		return errors.New("the data is not for a terminal; name a file, or pipe it")
	}
	return produce(os.Stdout)
}

// besideData returns where a report goes, given where the data went, and a name for the latter.
func besideData(cmd *cli.Command, path string) (io.Writer, string) {
	if path == standardOutput {
		return cmd.Root().ErrWriter, "standard output"
	}
	return cmd.Root().Writer, path
}
