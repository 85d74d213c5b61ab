package operator

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/migrate"
	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/cmd/hashkeep/internal/progress"
	"hashkeep/cmd/hashkeep/internal/remote"
)

// databases is how many a cluster has.
const databases = 16

func importCommand() *cli.Command {
	return atNode(&cli.Command{
		Name:      "import",
		Usage:     "copy keys, with their expiries, from a Redis",
		ArgsUsage: "redis[s]://[[USER]:PASSWORD@]HOST[:PORT][/DB]",
		Description: `Copies every database, or only DB, into the one of the same number. Keys of the
same name are replaced, so it is safe to run again. The source is only read; stop
its writers for an exact copy. Streams and modules' types are counted and skipped,
and so are sets, sorted sets and lists while the cluster is below level 2.

Examples:
   hashkeep import redis://127.0.0.1:6400
   hashkeep import rediss://localhost:6400/2 --source-password-file redis.pass --source-tls-ca ca.pem`,
		Flags: []cli.Flag{
			&cli.IntFlag{Name: "into-db", HideDefault: true, Usage: "put the source's DB into database `N`"},
			&cli.StringFlag{Name: "source-password", Sources: option.Env("source-password"), HideDefault: true, Usage: "the source's `PASSWORD`"},
			&cli.StringFlag{Name: "source-password-file", Sources: option.Env("source-password-file"), Usage: "read the source's password from `FILE`"},
			&cli.StringFlag{Name: "source-tls-ca", Sources: option.Env("source-tls-ca"), Usage: "for rediss://, also trust the PEM certificates in `FILE`"},
		},
	}, 1, 1, importRedis)
}

func importRedis(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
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
	if info, err := source.Info(ctx, "cluster"); err == nil && info["cluster_enabled"] == "1" {
		fmt.Fprintln(cmd.Root().ErrWriter, "The source is one shard of a Redis Cluster; import each of its masters.")
	}

	sink, err := migrate.NewNodeSink(ctx, node)
	if err != nil {
		return err
	}
	line := progress.New()
	tally, err := migrate.Copy(ctx, source, routes, sink, func(t migrate.Tally) {
		line.Show("Importing: " + describeTally(t))
	})
	line.Clear()
	if err != nil {
		return fmt.Errorf("the import stopped part-way, and is safe to run again: %w", err)
	}
	return report(cmd, tally, "Imported "+describeTally(tally)+"."+describeSkipped(tally))
}

func sourceFromFlags(cmd *cli.Command) (remote.Target, int, error) {
	target, db, err := parseSource(cmd.Args().First())
	if err != nil {
		return target, 0, err
	}
	password, err := option.Secret("source-password", cmd.String("source-password"), cmd.String("source-password-file"))
	if err != nil {
		return target, 0, err
	}
	target.Password = cmp.Or(target.Password, password)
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

// parseSource reads a Redis URL; db is -1 if it names none. No error quotes
// the URL, which may hold a password.
func parseSource(text string) (target remote.Target, db int, err error) {
	u, err := url.Parse(text)
	if err != nil || (u.Scheme != "redis" && u.Scheme != "rediss") || u.Hostname() == "" || u.RawQuery != "" || u.Fragment != "" {
		return target, 0, errors.New("the source must be redis://HOST:PORT[/DB] or rediss://HOST:PORT[/DB]; a password with special characters goes in --source-password-file")
	}
	db = -1
	if path := strings.Trim(u.Path, "/"); path != "" {
		if db, err = strconv.Atoi(path); err != nil || db < 0 {
			return target, 0, errors.New("the source's path must be a database number, as in redis://HOST:PORT/0")
		}
	}
	target = remote.Target{
		Addr:         net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "6379")),
		Username:     u.User.Username(),
		PasswordHint: "--source-password-file or the URL",
		TLSHint:      "rediss:// with --source-tls-ca",
	}
	target.Password, _ = u.User.Password()
	if u.Scheme == "rediss" {
		target.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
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
