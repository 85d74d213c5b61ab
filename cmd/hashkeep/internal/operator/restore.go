package operator

import (
	"bufio"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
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
identity. It first says how many keys it will replace and delete.

Examples:
   hashkeep restore today.backup.gz
   hashkeep restore before.gz --match 'user:*' --force
   hashkeep restore - --force --addr 127.0.0.1:6380 < today.backup`,
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "force", Usage: "discard the data that the cluster has now"},
			// Like a secret, it is taken as written: without a space at its end, it would match other keys.
			option.AsSecret(&cli.StringFlag{Name: "match", Usage: "make only the keys that match `PATTERN` equal to the backup's, and leave all others alone"}),
			&cli.BoolFlag{Name: "dry-run", Usage: "only say how many keys would be replaced, deleted and added"},
		},
		// Whoever brings Redis's files should hear so before being asked for a cluster.
		Before: func(ctx context.Context, cmd *cli.Command) (context.Context, error) {
			return ctx, notRestored(redisfile.Check(cmd.Args().First()))
		},
	}, 1, 1, restoreBackup)
}

func restoreBackup(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
	r := &restoration{node: node, token: rand.Text(), force: cmd.Bool("force")}
	if err := r.choose(ctx, cmd); err != nil {
		return notRestored(err)
	}
	in, err := openBackup(cmd.Args().First())
	if err != nil {
		return notRestored(err)
	}
	defer in.file.Close()
	count, dry := newSurvey(ctx, node, r.chosen), cmd.Bool("dry-run")
	var summary backup.Summary
	// A pipe can be read only once, so it is verified while the cluster sets it aside.
	if in.regular != nil || dry {
		summary, err = verifyShown(ctx, in.name, in.reader(ctx), count.writer(ctx))
	} else {
		summary, err = r.upload(ctx, in, count.writer(ctx))
	}
	if err != nil {
		return r.fail(ctx, err)
	}
	done := describeBackup(in.path, summary)
	done.Keys, done.DryRun = count.keys, dry
	if r.impact, err = count.result(ctx); dry {
		if done.impact = r.impact; err != nil {
			return fmt.Errorf("cannot count the keys: %w", err)
		}
		return report(cmd, done, fmt.Sprintf("A restore%s would %s. Nothing was changed.", r.chosen, r.impact))
	}
	r.announce(cmd, err)
	if in.regular != nil {
		if _, err := r.upload(ctx, in, io.Discard); err != nil {
			return r.fail(ctx, err)
		}
	}
	if err := r.commit(ctx); err != nil {
		return err
	}
	if done.impact = r.impact; r.chosen.pattern != nil {
		return report(cmd, done, fmt.Sprintf("Restored %s from %s.", counted(done.Keys, "matching key"), in.name))
	}
	return report(cmd, done, fmt.Sprintf("Restored %s from %s.", done.contents(), in.name))
}

// choose reads --match.
func (r *restoration) choose(ctx context.Context, cmd *cli.Command) error {
	if !cmd.IsSet("match") {
		return nil
	}
	if r.chosen.pattern = []byte(cmd.String("match")); len(r.chosen.pattern) == 0 {
		return errors.New("--match is empty; give a pattern such as 'user:*', or leave it out for all keys")
	}
	// If the user may not ask, the node says so once the backup has been sent.
	info, _ := r.node.Info(ctx, "raft")
	if level := info["raft_level"]; (level == "1" || level == "2") && !cmd.Bool("dry-run") {
		return fmt.Errorf("--match needs cluster level 3, and the cluster is at level %s; 'hashkeep status' names who holds the level back", level)
	}
	return nil
}

// announce says what the restore is about to do, unless it only fills an empty cluster or will be refused.
func (r *restoration) announce(cmd *cli.Command, uncounted error) {
	if uncounted != nil {
		fmt.Fprintln(cmd.Root().ErrWriter, "hashkeep: warning: cannot count the keys that the restore replaces:", uncounted)
		return
	}
	out := cmd.Root().Writer
	if cmd.Bool("json") {
		out = cmd.Root().ErrWriter
	}
	if harms := r.impact.Replaced+r.impact.Deleted > 0; harms && r.force || !harms && r.chosen.pattern != nil {
		fmt.Fprintf(out, "The restore%s will %s.\n", r.chosen, r.impact)
	}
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
	chosen       selection
	impact       *impact // nil until it is counted
}

func (r *restoration) commit(ctx context.Context) error {
	end := []any{"HASHKEEP.RESTORE", "COMMIT", r.token}
	if r.chosen.pattern != nil {
		if end = []any{"HASHKEEP.MERGE", r.token, r.chosen.pattern}; r.force {
			end = append(end, "FORCE")
		}
	}
	err := r.node.Do(ctx, end...).Err()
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

// upload verifies the backup while it sends it, and writes it to tee.
func (r *restoration) upload(ctx context.Context, in backupInput, tee io.Writer) (backup.Summary, error) {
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
	summary, err := backupfile.Verify(in.name, in.reader(ctx), io.MultiWriter(tee, r.chosen.narrow(out)))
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
		if r.force || r.chosen.pattern != nil { // the merge asks only whether a matching key exists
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
		if r.chosen.pattern != nil {
			cause = errors.New("the cluster has matching keys; add --force to replace them")
		}
		if r.impact != nil {
			cause = fmt.Errorf("%w (that would %s)", cause, r.impact)
		}
	}
	return notRestored(cause)
}
