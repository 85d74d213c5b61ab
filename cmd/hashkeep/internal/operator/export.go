package operator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/indicator"
	"hashkeep/cmd/hashkeep/internal/migrate"
	"hashkeep/cmd/hashkeep/internal/redisfile"
	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/batch"
)

// onlyReplaces ends the report of every export that does not follow.
const onlyReplaces = "\nThis deletes no key. To go back to a Redis that has older data, use 'hashkeep export URL --follow --force'."

func exportCommand() *cli.Command {
	return atNode(&cli.Command{
		Name:      "export",
		Usage:     "copy keys, with their expiries, to a Redis or to a file of commands",
		ArgsUsage: "[FILE | redis[s]://[[USER]:PASSWORD@]HOST[:PORT][/DB]]",
		Description: `With a URL, this is import in the other direction. The target is a Redis from 6.0
on, or any node of a Redis Cluster. Field expiries need Redis 7.4.

Only --follow makes the target equal to the cluster, deletions included, so it is
the way back to a Redis that has older data. Stop the cluster's writers, and then
send SIGINT or SIGTERM: it compares every key, and exits with 0 only if the copy is
exact. Any other export only replaces keys of the same name.

Without a URL, it writes commands for 'redis-cli --pipe' to FILE or to standard
output. A FILE that ends in .gz is compressed.

Examples:
   hashkeep export redis://127.0.0.1:6400 --follow --force
   hashkeep export | redis-cli -p 6400 --pipe
   hashkeep export data.resp --match 'shop:*'`,
		Flags: append([]cli.Flag{
			&cli.BoolFlag{Name: "follow", Usage: "keep copying the cluster's changes until SIGINT or SIGTERM"},
			&cli.BoolFlag{Name: "force", Usage: "let --follow begin by deleting the target's keys that the cluster lacks"},
			&cli.IntFlag{Name: "from-db", HideDefault: true, Usage: "fill the target's DB from database `N`, or write only that one to FILE"},
		}, asTarget.flags()...),
	}, 0, 1, func(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
		ex := &exporter{cmd: cmd, line: indicator.New(), from: clusterEndpoint(node)}
		defer ex.line.Clear()
		if strings.Contains(cmd.Args().First(), "://") {
			return ex.toServer(ctx)
		}
		return ex.toFile(ctx, cmp.Or(cmd.Args().First(), standardOutput))
	})
}

// exporter is one run of export.
type exporter struct {
	cmd   *cli.Command
	line  *indicator.Line
	from  *migrate.Endpoint
	scope migrate.Scope
	findings
}

func (ex *exporter) connect(ctx context.Context) (*migrate.Server, error) {
	cluster, err := ex.from.Connect(ctx)
	return &migrate.Server{From: ex.from, Side: cluster, Cluster: cluster, Note: ex.line.Note}, err
}

func (ex *exporter) send(ctx context.Context, source *migrate.Server, scope migrate.Scope, sink migrate.Sink) (migrate.Tally, error) {
	defer ex.line.Clear()
	return source.Copy(ctx, scope, sink, func(t migrate.Tally) { ex.line.Show("Exporting: " + describeTally(t)) })
}

func (ex *exporter) toFile(ctx context.Context, path string) (err error) {
	if ex.cmd.Bool("follow") {
		return errors.New("--follow needs a running Redis, as in redis://HOST:PORT")
	}
	if err := refuseOutput(path); err != nil {
		return err
	}
	db := -1
	if ex.cmd.IsSet("from-db") {
		db = max(ex.cmd.Int("from-db"), 0) // scopeFromFlags refuses one that is out of range
	}
	if ex.scope, err = scopeFromFlags(ex.cmd, db, "from-db"); err != nil {
		return err
	}
	source, err := ex.connect(ctx)
	if err != nil {
		return err
	}
	indexes, err := ex.indexes(ctx, source.Side, ex.scope, ex.line)
	if err != nil {
		return err
	}
	if ex.scope, _, err = withRoutes(ctx, source, ex.scope, batch.Databases); err != nil {
		return err
	}
	var tally migrate.Tally
	err = writeWhole(path, func(w io.Writer) (err error) {
		sink := migrate.NewStreamSink(w)
		if tally, err = ex.send(ctx, source, ex.scope, sink); err != nil {
			return err
		}
		return migrate.WriteIndexes(ctx, indexes, sink)
	}, nil)
	if err != nil {
		return err
	}
	out, name := besideData(ex.cmd, path)
	text := fmt.Sprintf("Exported to %s: %s.%s", name, describeTally(tally), describeSkipped(tally))
	if tally.ExpiringFields > 0 {
		text += "\nRedis before 7.4 refuses the field expiries, and keeps those fields for good."
	}
	if len(indexes) > 0 {
		text += fmt.Sprintf("\nIt ends with %s, which a Redis without indexes refuses.", counted(len(indexes), "FT.CREATE command"))
	}
	return cmp.Or(ex.reportCopied(out, ex.cmd, tally, text+onlyReplaces), ex.verdict(ex.cmd, nil))
}

// refuseOutput catches the names that were meant for a Redis, and not for a file of commands.
func refuseOutput(path string) error {
	host, port, err := net.SplitHostPort(path)
	if err == nil && !strings.Contains(path, "/") && (host == "localhost" || net.ParseIP(host) != nil || port == "6379") {
		return errors.New("that is an address; write redis:// before it, or ./ for a file of that name")
	}
	if path != standardOutput && errors.Is(redisfile.Check(path), redisfile.ErrRDB) {
		return fmt.Errorf("%s is an RDB file, but an export is commands, which Redis cannot start from; name another file, or a running Redis", path)
	}
	return nil
}

func (ex *exporter) toServer(ctx context.Context) error {
	to, db, err := asTarget.endpoint(ex.cmd)
	if err != nil {
		return err
	}
	if ex.scope, err = scopeFromFlags(ex.cmd, db, "from-db"); err != nil {
		return err
	}
	source, target, err := ex.connectBoth(ctx, to)
	if err != nil {
		return err
	}
	if err := ex.review(ctx, source, target, false); err != nil {
		return err
	}
	ex.warn(ex.line)
	if ex.cmd.Bool("follow") {
		source.Side.Close()
		target.Close()
		return ex.follow(ctx, to)
	}
	return ex.copyOnce(ctx, source, target)
}

func (ex *exporter) connectBoth(ctx context.Context, to *migrate.Endpoint) (*migrate.Server, *migrate.Side, error) {
	source, err := ex.connect(ctx)
	if err != nil {
		return nil, nil, err
	}
	target, err := to.Connect(ctx)
	if err != nil {
		return nil, nil, err
	}
	return source, target, checkDistinct(ctx, source.Side, target)
}

// review finds the indexes that the target cannot have. At the end it also makes the others.
func (ex *exporter) review(ctx context.Context, source *migrate.Server, target *migrate.Side, atEnd bool) error {
	ex.Problems = nil
	return ex.reviewIndexes(ctx, source.Side, target, ex.scope, ex.line, atEnd)
}

func (ex *exporter) follow(ctx context.Context, to *migrate.Endpoint) error {
	result, err := follow(ctx, &migrate.Follower{From: ex.from, To: to, Export: true, CheckPair: checkDistinct, Scope: ex.scope, Force: ex.cmd.Bool("force")})
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), reviewPatience)
	defer cancel()
	source, target, err := ex.connectBoth(ctx, to)
	if err == nil {
		err = ex.review(ctx, source, target, true)
	}
	if err != nil {
		return fmt.Errorf("the keys are equal, but any indexes were not copied: %w", err)
	}
	return ex.reportFollowed(ex.cmd, result, asTarget)
}

func (ex *exporter) copyOnce(ctx context.Context, source *migrate.Server, target *migrate.Side) error {
	scope, err := ex.routed(ctx, source, target)
	if err != nil {
		return err
	}
	for _, text := range append(target.Align(source.Side), target.Blind()...) {
		ex.line.Note(text)
	}
	var lost []string // the first is enough
	sink, err := target.NewSink(ctx, func(name string) { lost = append(lost, name)[:1] })
	if err != nil {
		return err
	}
	tally, err := ex.sendAndKeep(ctx, source, scope, target, sink)
	if errors.Is(err, errEvicted) {
		return err
	} else if err == nil {
		err = ex.review(ctx, source, target, true)
	}
	if err != nil {
		return fmt.Errorf("the export stopped part-way, and is safe to run again: %w", err)
	} else if len(lost) > 0 {
		return fmt.Errorf("every key was exported, but Redis before 7.4 keeps for good the %s that should expire, such as some of %.100q", counted(tally.ExpiringFields, "field"), lost[0])
	}
	err = ex.reportCopied(ex.cmd.Root().Writer, ex.cmd, tally, "Exported "+describeTally(tally)+"."+describeSkipped(tally)+onlyReplaces)
	return cmp.Or(err, ex.verdict(ex.cmd, tally.Skipped))
}

var errEvicted = errors.New("so it may lack some that were exported; raise its maxmemory, and run this again")

// sendAndKeep is send to a target that may answer OK to every write and drop other keys for it.
func (ex *exporter) sendAndKeep(ctx context.Context, source *migrate.Server, scope migrate.Scope, target *migrate.Side, sink migrate.Sink) (tally migrate.Tally, err error) {
	before, err := target.Evicted(ctx)
	if err != nil {
		return tally, err
	}
	if tally, err = ex.send(ctx, source, scope, sink); err != nil {
		return tally, err
	}
	after, err := target.Evicted(ctx)
	if after > before {
		err = fmt.Errorf("the target evicted %s meanwhile, %w", counted(after-before, "key"), errEvicted)
	}
	return tally, err
}

// routed returns the scope with its routes.
func (ex *exporter) routed(ctx context.Context, source *migrate.Server, target *migrate.Side) (scope migrate.Scope, err error) {
	if scope = ex.scope; len(scope.Routes) > 0 {
		return scope, nil
	}
	count, err := target.CountDatabases(ctx, batch.Databases)
	if err != nil {
		return scope, err
	}
	scope, beyond, err := withRoutes(ctx, source, scope, count)
	if len(beyond) > 0 {
		err = fmt.Errorf("nothing was exported: the cluster has keys in database %d, which the target lacks; export one database at a time, with /DB and --from-db", beyond[0])
	}
	return scope, err
}
