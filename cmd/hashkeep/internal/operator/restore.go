package operator

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/cmd/hashkeep/internal/progress"
	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/backup"
)

func restoreCommand() *cli.Command {
	return atNode(&cli.Command{
		Name:      "restore",
		Usage:     "replace a running cluster's data with a backup",
		ArgsUsage: "FILE",
		Description: `The file is verified whole before anything changes, and all the data is swapped
at one instant. The cluster may have any size or identity.

Examples:
   hashkeep restore today.backup
   hashkeep restore today.backup --force --addr 127.0.0.1:6380`,
		Flags: []cli.Flag{&cli.BoolFlag{Name: "force", Usage: "discard the data that the cluster has now"}},
	}, 1, 1, func(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
		path := cmd.Args().First()
		if info, err := os.Stat(path); path == standardOutput || err == nil && !info.Mode().IsRegular() {
			return fmt.Errorf("%s is not a regular file; a backup is read twice, to verify it first", path)
		}
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()

		line := progress.New()
		defer line.Clear()
		line.Show("Verifying " + path)
		summary, err := backup.Verify(file)
		if err != nil {
			return fmt.Errorf("nothing was restored: %s: %w", path, err)
		}
		r := restoration{node: node, token: rand.Text(), line: line}
		if err := r.run(ctx, io.NewSectionReader(file, 0, summary.Bytes), cmd.Bool("force")); err != nil {
			return err
		}
		line.Clear()
		done := describeBackup(path, summary)
		return report(cmd, done, fmt.Sprintf("Restored %s from %s.", done.contents(), path))
	})
}

// restoration is one run of the HASHKEEP.RESTORE protocol.
type restoration struct {
	node  *remote.Conn
	token string
	line  *progress.Line
}

func (r restoration) run(ctx context.Context, file *io.SectionReader, force bool) error {
	var begin []any
	if force {
		begin = append(begin, "FORCE")
	}
	if err := r.send(ctx, "BEGIN", begin...); err != nil {
		return r.fail(ctx, r.node.Explain(err))
	}
	if err := r.upload(ctx, file); err != nil {
		return r.fail(ctx, err)
	}
	err := r.send(ctx, "COMMIT")
	switch remote.Code(err) {
	case "", "TIMEOUT":
		if err != nil {
			return fmt.Errorf("the data is either all restored or unchanged; check it, or repeat with --force: %w", r.node.Explain(err))
		}
		return nil
	default:
		return r.fail(ctx, r.node.Explain(err))
	}
}

func (r restoration) send(ctx context.Context, step string, args ...any) error {
	return r.node.Do(ctx, append([]any{"HASHKEEP.RESTORE", step, r.token}, args...)...).Err()
}

func (r restoration) upload(ctx context.Context, file *io.SectionReader) error {
	payload, _, err := r.node.RequestSizes(ctx)
	if err != nil {
		return err
	}
	chunk := make([]byte, payload)
	for offset := int64(0); offset < file.Size(); {
		n, err := io.ReadFull(file, chunk[:min(int64(len(chunk)), file.Size()-offset)])
		if err != nil {
			return fmt.Errorf("reading the backup again: %w", err)
		}
		if err := r.send(ctx, "DATA", offset, chunk[:n]); err != nil {
			return r.node.Explain(err)
		}
		offset += int64(n)
		r.line.Show(fmt.Sprintf("Restoring: %s of %s", option.Size(offset).Rounded(), option.Size(file.Size()).Rounded()))
	}
	return nil
}

// fail frees what was staged, if it can; otherwise the cluster does so later.
func (r restoration) fail(ctx context.Context, cause error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), settleTime)
	defer cancel()
	if fresh, err := r.node.Target.Dial(ctx); err == nil {
		r.node = fresh
		_ = r.send(ctx, "ABORT")
		fresh.Close()
	}
	if remote.Code(cause) == "NOTEMPTY" {
		cause = errors.New("the cluster has data; add --force to replace all of it")
	}
	return fmt.Errorf("nothing was restored: %w", cause)
}
