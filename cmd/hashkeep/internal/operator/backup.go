package operator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/cmd/hashkeep/internal/progress"
	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/backup"
)

// backupReport is the --json of backup and restore.
type backupReport struct {
	File  string    `json:"file"`
	Keys  int64     `json:"keys"`
	Bytes int64     `json:"bytes"`
	Index uint64    `json:"index"`
	Time  time.Time `json:"last_write,omitzero"`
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
	return atNode(&cli.Command{
		Name:      "backup",
		Usage:     "save a consistent copy of a live cluster's data",
		ArgsUsage: "FILE",
		Description: `The backup holds every write acknowledged before it began. FILE is created or
replaced only once the copy is complete and verified. - means standard output.

Examples:
   hashkeep backup today.backup
   hashkeep backup - | gzip > today.backup.gz`,
	}, 1, 1, func(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
		path := cmd.Args().First()
		var summary backup.Summary
		err := writeWhole(path, func(w io.Writer) (err error) {
			summary, err = download(ctx, node, w)
			return err
		})
		if err != nil {
			return err
		}
		out, name := besideData(cmd, path)
		r := describeBackup(path, summary)
		return reportTo(out, cmd, r, fmt.Sprintf("Saved %s to %s.", r.contents(), name))
	})
}

// download copies a backup to w and verifies it on the way.
func download(ctx context.Context, node *remote.Conn, w io.Writer) (backup.Summary, error) {
	if err := node.Do(ctx, "HASHKEEP.BACKUP", "START").Err(); err != nil {
		return backup.Summary{}, node.Explain(err)
	}
	line := progress.New()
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
