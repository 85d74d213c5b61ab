package operator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/urfave/cli/v3"
	"golang.org/x/term"

	"hashkeep/cmd/hashkeep/internal/backupfile"
	"hashkeep/cmd/hashkeep/internal/indicator"
	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/backup"
)

// backupReport is the --json of backup and restore.
type backupReport struct {
	File    string    `json:"file"`
	Keys    int64     `json:"keys"`
	Bytes   int64     `json:"bytes"`
	Index   uint64    `json:"index"`
	Time    time.Time `json:"last_write,omitzero"`
	AsOf    time.Time `json:"as_of,omitzero"` // of a backup of the past
	*impact           // of a restore, if it could be counted
	DryRun  bool      `json:"dry_run,omitempty"`
}

func describeBackup(file string, s backup.Summary) backupReport {
	r := backupReport{File: file, Keys: s.Keys, Bytes: s.Bytes, Index: s.Index}
	if s.Time != 0 {
		r.Time = time.UnixMilli(s.Time).UTC()
	}
	return r
}

func (r backupReport) contents() string {
	return fmt.Sprintf("%s (%s)", counted(r.Keys, "key"), option.Size(r.Bytes).Rounded())
}

func backupCommand() *cli.Command {
	command := atNode(&cli.Command{
		Name:      "backup",
		Usage:     "save a consistent copy of a cluster's data, as it is or was, or verify one",
		ArgsUsage: "FILE",
		Description: `The backup holds every write acknowledged before it began. FILE is created or
replaced only once the copy is complete, on disk and verified. A name that ends in
.gz is compressed. - means standard output, or standard input with --verify.

With --at, --before-index or --from, this process rebuilds the data from a node's
history. That needs no quorum, and as much memory as the data takes.

Examples:
   hashkeep backup today.backup.gz
   hashkeep backup before.gz --at '10m ago'
   hashkeep backup --verify today.backup.gz`,
		Flags: append(pastFlags(), &cli.BoolFlag{Name: "verify", Usage: "only check that FILE is a whole backup; needs no cluster"}),
	}, 1, 1, saveBackup)
	save := command.Action
	command.Action = func(ctx context.Context, cmd *cli.Command) error {
		var err error
		switch {
		case cmd.Bool("verify") && (asksForPast(cmd) || cmd.IsSet("from")):
			return errors.New("--verify only checks FILE; leave out --at, --before-index and --from")
		case cmd.Bool("verify"):
			return verifyBackup(ctx, cmd)
		case cmd.IsSet("from"):
			err = inFolder(ctx, cmd, 1, 1, savePast)
		default:
			err = save(ctx, cmd)
		}
		// A shell has emptied the file behind a pipe by now, and reports only the last command's success.
		if err != nil && cmd.Args().First() == standardOutput && !term.IsTerminal(int(os.Stdout.Fd())) {
			return fmt.Errorf("%w; whatever took standard output is no backup, whereas 'hashkeep backup FILE.gz' keeps the earlier file when it fails", err)
		}
		return err
	}
	return command
}

func saveBackup(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
	if asksForPast(cmd) {
		return atHistory(savePast)(ctx, cmd, node)
	}
	return saveTo(ctx, cmd, "", time.Time{}, func(w io.Writer) (backup.Summary, error) { return download(ctx, node, w) })
}

// saveTo stores and reports what produce writes. moment and asOf are for a backup of the past.
func saveTo(ctx context.Context, cmd *cli.Command, moment string, asOf time.Time, produce func(io.Writer) (backup.Summary, error)) error {
	path := cmd.Args().First()
	var summary backup.Summary
	err := writeWhole(path, func(w io.Writer) (err error) {
		summary, err = produce(w)
		return err
	}, func(stored io.Reader) error {
		_, err := verifyShown(ctx, "the copy on disk", stored, io.Discard)
		return err
	})
	if err != nil {
		return err
	}
	out, name := besideData(cmd, path)
	r := describeBackup(path, summary)
	r.AsOf = asOf.UTC()
	return reportTo(out, cmd, r, fmt.Sprintf("Saved %s to %s%s.", r.contents(), name, moment))
}

func verifyBackup(ctx context.Context, cmd *cli.Command) error {
	if err := option.Arguments(cmd, 1, 1); err != nil {
		return err
	}
	in, err := openBackup(cmd.Args().First())
	if err != nil {
		return err
	}
	defer in.file.Close()
	summary, err := verifyShown(ctx, in.name, in.reader(ctx), io.Discard)
	if err != nil {
		return err
	}
	r := describeBackup(in.path, summary)
	text := fmt.Sprintf("Verified %s in %s.", r.contents(), in.name)
	if !r.Time.IsZero() {
		text += fmt.Sprintf(" Its last write was at %s.", r.Time.Format(time.RFC3339))
	}
	return report(cmd, r, text)
}

// verifyShown verifies a backup behind a progress line, and meanwhile writes it to tee.
func verifyShown(ctx context.Context, name string, file io.Reader, tee io.Writer) (backup.Summary, error) {
	line := indicator.New()
	defer line.Clear()
	var read option.Size
	return backupfile.Verify(name, file, writerFunc(func(p []byte) error {
		read += option.Size(len(p))
		line.Show("Verifying: " + read.Rounded())
		_, err := tee.Write(p)
		return cmp.Or(err, ctx.Err())
	}))
}

// writerFunc is an io.Writer that takes all of a write or fails.
type writerFunc func([]byte) error

func (f writerFunc) Write(p []byte) (int, error) {
	if err := f(p); err != nil {
		return 0, err
	}
	return len(p), nil
}

// download copies a backup to w and verifies it on the way.
func download(ctx context.Context, node *remote.Conn, w io.Writer) (backup.Summary, error) {
	if err := node.Do(ctx, "HASHKEEP.BACKUP", "START").Err(); err != nil {
		return backup.Summary{}, node.Explain(err)
	}
	line := indicator.New()
	defer line.Clear()
	var received option.Size
	stream := &chunkReader{next: func() (string, error) {
		chunk, err := node.Do(ctx, "HASHKEEP.BACKUP", "READ").Text()
		if errors.Is(err, redis.Nil) {
			return "", io.EOF
		}
		if err != nil {
			return "", node.Explain(err)
		}
		received += option.Size(len(chunk))
		line.Show("Saving: " + received.Rounded())
		_, err = io.WriteString(w, chunk)
		return chunk, err
	}}
	summary, err := backup.Verify(stream)
	if errors.Is(stream.err, io.EOF) {
		return summary, err
	}
	// A lost connection or a full disk explains more than "cut off".
	return summary, cmp.Or(stream.err, err)
}

// chunkReader reads the chunks that next returns, up to its first error.
type chunkReader struct {
	next func() (string, error)
	rest string
	err  error
}

func (r *chunkReader) Read(p []byte) (int, error) {
	for r.rest == "" && r.err == nil {
		r.rest, r.err = r.next()
	}
	if r.err != nil {
		return 0, r.err
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}
