package operator

import (
	"bufio"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/backupfile"
	"hashkeep/cmd/hashkeep/internal/indicator"
	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/cmd/hashkeep/internal/redisfile"
	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/backup"
)

func restoreCommand() *cli.Command {
	return atNode(&cli.Command{
		Name:      "restore",
		Usage:     "replace a running cluster's data with a backup",
		ArgsUsage: "FILE",
		Description: `FILE may be gzipped, and - means standard input. The data changes only if all of
the backup is sound, and then at one instant. The cluster may have any size or
identity.

Examples:
   hashkeep restore today.backup.gz
   hashkeep restore - --force --addr 127.0.0.1:6380 < today.backup`,
		Flags: []cli.Flag{&cli.BoolFlag{Name: "force", Usage: "discard the data that the cluster has now"}},
		// Whoever brings Redis's files should hear so before being asked for a cluster.
		Before: func(ctx context.Context, cmd *cli.Command) (context.Context, error) {
			return ctx, notRestored(redisfile.Check(cmd.Args().First()))
		},
	}, 1, 1, restoreBackup)
}

func restoreBackup(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
	in, err := openBackup(cmd.Args().First())
	if err != nil {
		return notRestored(err)
	}
	defer in.file.Close()
	// A pipe can be read only once, so it is verified while the cluster sets it aside.
	if in.regular != nil {
		if _, err := verifyShown(ctx, in.name, in.reader(ctx)); err != nil {
			return notRestored(err)
		}
	}
	r := &restoration{node: node, token: rand.Text(), force: cmd.Bool("force")}
	summary, err := r.upload(ctx, in)
	if err != nil {
		return r.fail(ctx, err)
	}
	if err := r.commit(ctx); err != nil {
		return err
	}
	done := describeBackup(in.path, summary)
	return report(cmd, done, fmt.Sprintf("Restored %s from %s.", done.contents(), in.name))
}

func notRestored(cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("nothing was restored: %w", cause)
}

// restoration is one run of the HASHKEEP.RESTORE protocol.
type restoration struct {
	node         *remote.Conn
	token        string
	force, begun bool
	sent         int64
}

func (r *restoration) commit(ctx context.Context) error {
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

func (r *restoration) send(ctx context.Context, step string, args ...any) error {
	return r.node.Do(ctx, append([]any{"HASHKEEP.RESTORE", step, r.token}, args...)...).Err()
}

// upload verifies the backup while it sends it.
func (r *restoration) upload(ctx context.Context, in backupInput) (backup.Summary, error) {
	payload, _, err := r.node.RequestSizes(ctx)
	if err != nil {
		return backup.Summary{}, err
	}
	line := indicator.New()
	defer line.Clear()
	out := bufio.NewWriterSize(writerFunc(func(p []byte) error {
		for piece := range slices.Chunk(p, payload) {
			if err := r.stage(ctx, piece); err != nil {
				return r.node.Explain(err)
			}
		}
		line.Show("Restoring: " + option.Size(r.sent).Rounded())
		return nil
	}), payload)
	summary, err := backupfile.Verify(in.name, in.reader(ctx), out)
	if err != nil {
		return summary, err
	}
	return summary, out.Flush()
}

// stage begins only with the first piece, because beginning ends any other restore.
func (r *restoration) stage(ctx context.Context, piece []byte) error {
	if !r.begun {
		r.begun = true
		var options []any
		if r.force {
			options = append(options, "FORCE")
		}
		if err := r.send(ctx, "BEGIN", options...); err != nil {
			return err
		}
	}
	offset := r.sent
	r.sent += int64(len(piece))
	return r.send(ctx, "DATA", offset, piece)
}

// fail frees what was staged, if it can; otherwise the cluster does so later.
func (r *restoration) fail(ctx context.Context, cause error) error {
	if !r.begun {
		return notRestored(cause)
	}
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
	return notRestored(cause)
}
