package operator

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/indicator"
	"hashkeep/cmd/hashkeep/internal/migrate"
	"hashkeep/cmd/hashkeep/internal/remote"
)

func exportCommand() *cli.Command {
	return atNode(&cli.Command{
		Name:      "export",
		Usage:     "write all data as commands that 'redis-cli --pipe' loads into Redis",
		ArgsUsage: "[FILE]",
		Description: `Without FILE the commands go to standard output. They replace keys of the same
name. Field expiries need Redis 7.4 or later. Keys are read one after another, so
stop the writers for an exact copy. A FILE that ends in .gz is compressed.

Examples:
   hashkeep export | redis-cli -p 6400 --pipe
   hashkeep export data.resp`,
	}, 0, 1, func(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
		// Not AllDatabases: INFO is local, and may miss one that was just written.
		routes := everyDatabase()
		path := cmp.Or(cmd.Args().First(), standardOutput)
		var tally migrate.Tally
		err := writeWhole(path, func(w io.Writer) (err error) {
			line := indicator.New()
			defer line.Clear()
			tally, err = migrate.Copy(ctx, node, routes, migrate.NewStreamSink(w), func(t migrate.Tally) {
				line.Show("Exporting: " + describeTally(t))
			})
			return err
		}, nil)
		if err != nil {
			return err
		}
		out, name := besideData(cmd, path)
		text := fmt.Sprintf("Exported to %s: %s.%s", name, describeTally(tally), describeSkipped(tally))
		if tally.ExpiringFields > 0 {
			text += "\nRedis before 7.4 refuses the field expiries, and keeps those fields for good."
		}
		return reportTo(out, cmd, tally, text)
	})
}
