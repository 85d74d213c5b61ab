// Command hashkeep runs a Hashkeep node and the commands that operate a cluster.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/logqueue"
	"hashkeep/cmd/hashkeep/internal/operator"
	"hashkeep/cmd/hashkeep/internal/option"
)

func main() {
	// Data folders, backups and exports are private to their owner.
	syscall.Umask(0o077)

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean stop; a second one ends the process.
	context.AfterFunc(ctx, stop)

	root := rootCommand()
	if err := root.Run(ctx, os.Args); err != nil {
		if errors.Is(err, context.Canceled) && ctx.Err() != nil {
			err = errors.New(strings.ReplaceAll(err.Error(), context.Canceled.Error(), "interrupted"))
		}
		fmt.Fprintln(root.ErrWriter, "hashkeep:", strings.ReplaceAll(err.Error(), "\n", "; "))
		if queue, ok := root.ErrWriter.(*logqueue.Queue); ok {
			queue.Flush(flushPatience)
		}
		os.Exit(1)
	}
}

func rootCommand() *cli.Command {
	root := &cli.Command{
		Name:    "hashkeep",
		Usage:   "a Redis-compatible store that survives the loss of a machine",
		Version: buildVersion(),
		Description: `Examples:
   hashkeep serve                          one durable node on 127.0.0.1:6379
   hashkeep status --addr 127.0.0.1:6380   the cluster, as that node sees it
   hashkeep help backup                    one command's options and examples`,
		Commands:  append(append([]*cli.Command{serveCommand()}, operator.Commands()...), versionCommand()),
		ErrWriter: os.Stderr,
		// main prints every error, once.
		ExitErrHandler: func(context.Context, *cli.Command, error) {},
	}
	shortenUsageErrors(root)
	option.Lenient(root)
	return root
}

// shortenUsageErrors replaces the library's page of help after a mistake with one line.
func shortenUsageErrors(cmd *cli.Command) {
	cmd.OnUsageError = func(_ context.Context, cmd *cli.Command, err error, _ bool) error {
		return fmt.Errorf("%w; see '%s --help'", err, cmd.FullName())
	}
	if cmd.Action == nil {
		cmd.Action = listSubcommands
	}
	for _, sub := range cmd.Commands {
		shortenUsageErrors(sub)
	}
}

func listSubcommands(_ context.Context, cmd *cli.Command) error {
	switch {
	case cmd.Args().Present():
		return fmt.Errorf("unknown command %q; see '%s --help'", cmd.Args().First(), cmd.FullName())
	case cmd == cmd.Root():
		return cli.ShowRootCommandHelp(cmd)
	default:
		return cli.ShowSubcommandHelp(cmd)
	}
}
