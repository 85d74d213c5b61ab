package operator

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/admin"
)

func topCommand() *cli.Command {
	return atNode(&cli.Command{
		Name:  "top",
		Usage: "show the busiest keys and clients of one node",
		Description: `The node samples the commands of its own clients for a while.

Examples:
   hashkeep top
   hashkeep top --for 10s --count 20 --addr 127.0.0.1:6380`,
		Flags: []cli.Flag{
			&cli.DurationFlag{Name: "for", Value: 3 * time.Second, Usage: "`TIME` that the sample lasts, up to a minute"},
			&cli.IntFlag{Name: "count", Value: 10, Usage: "show `N` keys and as many clients", Config: cli.IntegerConfig{Base: 10}},
		},
	}, 0, 0, func(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
		text, err := node.Do(ctx, "HASHKEEP.TOP", cmd.Duration("for").Seconds(), cmd.Int("count")).Text()
		if err != nil {
			return node.Explain(err)
		}
		var busiest admin.Busiest
		if err := json.Unmarshal([]byte(text), &busiest); err != nil {
			return fmt.Errorf("unreadable sample from %s: %w", node.Target.Addr, err)
		}
		return report(cmd, busiest, formatBusiest(busiest))
	})
}

func formatBusiest(b admin.Busiest) string {
	var out strings.Builder
	if b.OneIn > 1 {
		fmt.Fprintf(&out, "The clients of %s sent about %d commands in %.1f s, going by a sample of one in %d.\n", b.Node, b.Commands, b.Seconds, b.OneIn)
	} else {
		fmt.Fprintf(&out, "The clients of %s sent %s in %.1f s.\n", b.Node, counted(b.Commands, "command"), b.Seconds)
	}
	const loadHeading = "\nCOMMANDS\tSHARE\tWRITES\t"
	load := func(l admin.Load) string {
		return fmt.Sprintf("%d\t%.1f%%\t%d\t", l.Commands, 100*float64(l.Commands)/float64(b.Commands), l.Writes)
	}
	table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	for i, k := range b.Keys {
		if i == 0 {
			fmt.Fprintln(table, loadHeading+"DB\tKEY")
		}
		fmt.Fprintf(table, "%s%d\t\"%s\"\n", load(k.Load), k.DB, k.Key)
	}
	for i, c := range b.Clients {
		if i == 0 {
			fmt.Fprintln(table, loadHeading+"ID\tADDRESS\tUSER\tNAME")
		}
		fmt.Fprintf(table, "%s%d\t%s\t%s\t%s\n", load(c.Load), c.ID, c.Addr, c.User, cmp.Or(c.Name, "-"))
	}
	_ = table.Flush() // a strings.Builder takes every write
	return strings.TrimSuffix(out.String(), "\n")
}
