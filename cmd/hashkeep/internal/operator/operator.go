// Package operator implements the commands that act on a running cluster or a
// stopped node's folder. Reports go to standard output, progress and warnings
// to standard error, and a failure is returned as one line.
package operator

import (
	"context"
	"encoding/json"
	"fmt"
	"io"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/cmd/hashkeep/internal/remote"
)

// Commands returns the operator's commands.
func Commands() []*cli.Command {
	return []*cli.Command{
		statusCommand(), topCommand(), memberCommand(), leaderCommand(),
		backupCommand(), restoreCommand(), historyCommand(), importCommand(), exportCommand(),
		recoverCommand(), healthCommand(),
	}
}

type nodeAction func(ctx context.Context, cmd *cli.Command, node *remote.Conn) error

// atNode completes a command that takes least to most arguments and talks to a node.
func atNode(cmd *cli.Command, least, most int, action nodeAction) *cli.Command {
	cmd.Flags = append(append(cmd.Flags, option.JSON()), remote.Flags()...)
	// Otherwise a member or a file named "h" or "help" would print the help, and succeed.
	cmd.HideHelpCommand = true
	cmd.Action = func(ctx context.Context, cmd *cli.Command) error {
		if err := option.Arguments(cmd, least, most); err != nil {
			return err
		}
		target, err := remote.FromFlags(cmd)
		if err != nil {
			return err
		}
		node, err := target.Dial(ctx)
		if err != nil {
			return err
		}
		defer node.Close()
		return action(ctx, cmd, node)
	}
	return cmd
}

// report prints value under --json, and text otherwise.
func report[T any](cmd *cli.Command, value T, text string) error {
	return reportTo(cmd.Root().Writer, cmd, value, text)
}

func reportTo[T any](w io.Writer, cmd *cli.Command, value T, text string) error {
	if cmd.Bool("json") {
		out := json.NewEncoder(w)
		out.SetIndent("", "  ")
		return out.Encode(value)
	}
	_, err := fmt.Fprintln(w, text)
	return err
}

// counted gives "1 key" or "2 keys".
func counted[N int | int64 | uint64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
