package operator

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/admin"
)

func statusCommand() *cli.Command {
	return atNode(&cli.Command{
		Name:  "status",
		Usage: "show the members, and how many more failures the cluster can take",
		Description: `Exits non-zero, after the report, if the cluster cannot take writes.

Examples:
   hashkeep status
   hashkeep status --addr 127.0.0.1:6380 --json`,
	}, 0, 0, func(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
		status, err := clusterStatus(ctx, node)
		if err != nil {
			return err
		}
		if err := report(cmd, status, formatStatus(status)); err != nil {
			return err
		}
		switch {
		case status.ClusterID == "" || len(status.Members) == 0:
			return fmt.Errorf("%s is not yet a member of a cluster; the lines above and its log say what it waits for", status.Reporter)
		case status.Stalled:
			return fmt.Errorf("the leader, %s, applies no entries; the lines above say why", status.Leader)
		case status.Tolerance < 0:
			return fmt.Errorf("no quorum until %s can take part; the lines above say what each lacks", counted(-status.Tolerance, "more voter"))
		case status.Leader == "":
			return errors.New("no leader at the moment; an election takes about a second")
		}
		return nil
	})
}

func clusterStatus(ctx context.Context, node *remote.Conn) (admin.Cluster, error) {
	var status admin.Cluster
	text, err := node.Do(ctx, "RAFT", "STATUS").Text()
	if err != nil {
		return status, node.Explain(err)
	}
	if err := json.Unmarshal([]byte(text), &status); err != nil {
		return status, fmt.Errorf("unreadable status from %s: %w", node.Target.Addr, err)
	}
	return status, nil
}

func formatStatus(status admin.Cluster) string {
	var out strings.Builder
	fmt.Fprintf(&out, "Cluster %s, term %d, as %s sees it\n\n", cmp.Or(status.ClusterID, "not formed"), status.Term, status.Reporter)

	table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "ID\tROLE\tVOTES\tREACHABLE\tLAG\tVERSION\tCLIENT\tPEER")
	for _, m := range status.Members {
		reachable, lag := "no", "-"
		if m.Reachable {
			reachable, lag = "yes", strconv.FormatUint(m.Lag, 10)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\n",
			m.ID, m.Role, votes(m), reachable, lag, cmp.Or(m.Version, "-"), cmp.Or(m.ClientAddr, "-"), m.PeerAddr)
	}
	_ = table.Flush() // a strings.Builder takes every write

	out.WriteString("\n")
	for _, m := range status.Members {
		if m.DownSince != 0 {
			m.Problem += " (no answer since " + time.UnixMilli(m.DownSince).Format("2006-01-02 15:04:05 MST") + ")"
		}
		for _, note := range []string{m.Problem, m.Warning} {
			if note != "" {
				fmt.Fprintf(&out, "%s: %s\n", m.ID, note)
			}
		}
	}
	return out.String() + level(status) + named(status) + tolerance(status)
}

func named(status admin.Cluster) string {
	if status.Named == "" {
		return ""
	}
	return fmt.Sprintf("Sentinel clients are sent to %s, at %s.\n", status.Named, status.NamedAddr)
}

func level(status admin.Cluster) string {
	var holders []string
	for _, m := range status.Members {
		switch {
		case !slices.Contains(status.LevelHeldBy, m.ID):
		case m.Reachable:
			holders = append(holders, m.ID+" (upgrade it, or raise its --max-level)")
		default:
			holders = append(holders, m.ID+" (start it, or remove it)")
		}
	}
	switch {
	case status.Level == 0: // the node's program does not say
		return ""
	case holders == nil:
		return fmt.Sprintf("The cluster is at level %d.\n", status.Level)
	default:
		return fmt.Sprintf("The cluster is at level %d, held back by %s.\n", status.Level, strings.Join(holders, ", "))
	}
}

func votes(m admin.Member) string {
	switch {
	case m.Voter:
		return "yes"
	case m.Replica:
		return "no (replica)"
	default:
		return "not yet"
	}
}

func tolerance(status admin.Cluster) string {
	switch {
	case status.Stalled:
		return "The cluster takes no writes."
	case status.Tolerance < 0:
		return "The cluster has no quorum."
	case status.Tolerance == 0:
		return "The cluster cannot take another failure."
	default:
		return fmt.Sprintf("The cluster can take %s.", counted(status.Tolerance, "more failure"))
	}
}
