package operator

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/indicator"
	"hashkeep/cmd/hashkeep/internal/migrate"
	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/cmd/hashkeep/internal/redisfile"
	"hashkeep/cmd/hashkeep/internal/remote"
)

// databases is how many a cluster has.
const databases = 16

func everyDatabase() []migrate.Route {
	routes := make([]migrate.Route, databases)
	for db := range routes {
		routes[db] = migrate.Route{From: db, To: db}
	}
	return routes
}

func importCommand() *cli.Command {
	return atNode(&cli.Command{
		Name:      "import",
		Usage:     "copy keys, with their expiries, from a Redis",
		ArgsUsage: "redis[s]://[[USER]:PASSWORD@]HOST[:PORT][/DB]",
		Description: `Copies every database, or only DB, into the one of the same number. Keys of the
same name are replaced, so it is safe to run again. The source is only read. Streams
and modules' types are counted and skipped, and so are sets, sorted sets and lists
while the cluster is below level 2.

For an exact copy, either stop the source's writers first, or use --follow. That
copies a Redis that is in use, and keeps up with it, deletions included. Stop the
writers, and then send SIGINT or SIGTERM: it copies what is pending, compares every
key, and exits with 0 only if the copy is exact.

Examples:
   hashkeep import redis://127.0.0.1:6400
   hashkeep import redis://127.0.0.1:6400 --follow
   hashkeep import rediss://localhost:6400/2 --source-password-file redis.pass --source-tls-ca ca.pem`,
		// Whoever brings Redis's files should hear so before being asked for a cluster.
		Before: func(ctx context.Context, cmd *cli.Command) (context.Context, error) {
			return ctx, refuseFile(cmd.Args().First())
		},
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "follow", Usage: "keep copying the source's changes until SIGINT or SIGTERM"},
			&cli.BoolFlag{Name: "force", Usage: "let --follow begin by deleting the cluster's keys that the source lacks"},
			&cli.IntFlag{Name: "into-db", HideDefault: true, Usage: "put the source's DB into database `N`"},
			option.AsPassword(&cli.StringFlag{Name: "source-password", Sources: option.Env("source-password"), HideDefault: true, Usage: "the source's `PASSWORD`"}),
			option.AsPath(&cli.StringFlag{Name: "source-password-file", Sources: option.Env("source-password-file"), Usage: "read the source's password from `FILE`"}),
			option.AsPath(&cli.StringFlag{Name: "source-tls-ca", Sources: option.Env("source-tls-ca"), Usage: "for rediss://, also trust the PEM certificates in `FILE`"}),
		},
	}, 1, 1, importRedis)
}

// fileAdvice is for a source whose content cannot be looked at, or tells nothing.
const fileAdvice = "load an RDB or AOF file into a Redis and import from there, or give a backup to 'hashkeep restore'"

// refuseFile says what to do with a file that was given in place of a URL.
func refuseFile(source string) error {
	if source == standardInput {
		return errors.New("import reads a running Redis, as in redis://HOST:PORT, and not standard input; " + fileAdvice)
	}
	path := strings.TrimPrefix(source, "file://")
	if err := redisfile.Check(path); err != nil {
		return err
	}
	if _, err := os.Stat(path); err == nil {
		return fmt.Errorf("%s is a file or a folder, but import reads a running Redis, as in redis://HOST:PORT; %s", path, fileAdvice)
	}
	return nil
}

func importRedis(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
	if cmd.Bool("force") && !cmd.Bool("follow") {
		return errors.New("--force is for --follow; a plain import deletes no key that the source lacks")
	}
	target, onlyDB, err := sourceFromFlags(cmd)
	if err != nil {
		return err
	}
	source, err := target.Dial(ctx)
	if err != nil {
		return fmt.Errorf("the source: %w", err)
	}
	defer source.Close()
	if err := checkDistinct(ctx, source, node); err != nil {
		return err
	}
	routes, err := importRoutes(ctx, cmd, source, onlyDB)
	if err != nil {
		return err
	}
	if cmd.Bool("follow") {
		// These would end at the first signal, so the follower makes its own.
		source.Close()
		node.Close()
		return follow(ctx, cmd, newFollower(cmd, target, node.Target, routes, onlyDB < 0))
	}
	if info, err := source.Info(ctx, "cluster"); err == nil && info["cluster_enabled"] == "1" {
		fmt.Fprintln(cmd.Root().ErrWriter, "The source is one shard of a Redis Cluster; import each of its masters.")
	}

	sink, err := migrate.NewNodeSink(ctx, node)
	if err != nil {
		return err
	}
	line := indicator.New()
	tally, err := migrate.Copy(ctx, source, routes, sink, func(t migrate.Tally) {
		line.Show("Importing: " + describeTally(t))
	})
	line.Clear()
	if err != nil {
		return fmt.Errorf("the import stopped part-way, and is safe to run again: %w", err)
	}
	return report(cmd, tally, "Imported "+describeTally(tally)+"."+describeSkipped(tally))
}

// sourceFromFlags returns the source, and its database or -1. No error quotes
// the URL, which may hold a password.
func sourceFromFlags(cmd *cli.Command) (target remote.Target, db int, err error) {
	password, err := option.Secret("source-password", cmd.String("source-password"), cmd.String("source-password-file"))
	if err != nil {
		return target, 0, err
	}
	// A mistyped file name must not be looked up as a host.
	if !strings.Contains(cmd.Args().First(), "://") {
		return target, 0, errors.New("the source must be a running Redis, given as redis://HOST:PORT[/DB] or rediss://HOST:PORT[/DB]; " + fileAdvice)
	}
	if target, db, err = remote.ParseAddress(cmd.Args().First(), password); err != nil {
		return target, 0, fmt.Errorf("the source: %w", err)
	}
	target.PasswordHint, target.TLSHint = "--source-password-file or the URL", "rediss:// with --source-tls-ca"
	if ca := cmd.String("source-tls-ca"); ca != "" {
		if target.TLS == nil {
			return target, 0, errors.New("--source-tls-ca needs a rediss:// source")
		}
		if target.TLS.RootCAs, err = option.Authorities(ca); err != nil {
			return target, 0, fmt.Errorf("--source-tls-ca: %w", err)
		}
	}
	return target, db, nil
}

// checkDistinct refuses to import a cluster into itself, which would delete
// each large collection before reading the rest of it.
func checkDistinct(ctx context.Context, source, node *remote.Conn) error {
	into, err := clusterStatus(ctx, node)
	if err != nil {
		return err
	}
	if info, err := source.Info(ctx, "raft"); err != nil || info["raft_id"] == "" {
		return nil // not a Hashkeep node; a broken connection shows at the next command
	}
	from, err := clusterStatus(ctx, source)
	if err != nil {
		return fmt.Errorf("the source: %w", err)
	}
	if from.ClusterID == into.ClusterID {
		return errors.New("the source is this same cluster; name the destination with --addr")
	}
	return nil
}

func importRoutes(ctx context.Context, cmd *cli.Command, source *remote.Conn, onlyDB int) (routes []migrate.Route, err error) {
	switch {
	case onlyDB < 0 && cmd.IsSet("into-db"):
		return nil, errors.New("--into-db needs a source with a database, as in redis://HOST:PORT/0")
	case cmd.IsSet("into-db"):
		routes = []migrate.Route{{From: onlyDB, To: cmd.Int("into-db")}}
	case onlyDB >= 0:
		routes = []migrate.Route{{From: onlyDB, To: onlyDB}}
	default:
		if routes, err = migrate.AllDatabases(ctx, source); err != nil {
			return nil, fmt.Errorf("listing the source's databases (name one in the URL to skip this): %w", err)
		}
	}
	for _, route := range routes {
		if route.To < 0 || route.To >= databases {
			return nil, fmt.Errorf("a cluster has databases 0 to %d, not %d; import one database at a time, with /DB and --into-db", databases-1, route.To)
		}
	}
	return routes, nil
}
