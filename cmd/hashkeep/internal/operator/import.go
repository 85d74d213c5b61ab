package operator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/indicator"
	"hashkeep/cmd/hashkeep/internal/migrate"
	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/batch"
)

func importCommand() *cli.Command {
	var file migrate.Source
	return atNode(&cli.Command{
		Name:      "import",
		Usage:     "copy keys, with their expiries, from a Redis or its RDB file",
		ArgsUsage: "redis[s]://[[USER]:PASSWORD@]HOST[:PORT][/DB] | FILE.rdb[/DB]",
		Description: `Copies every database, or only DB, into the one of the same number. Keys of the
same name are replaced, so it is safe to run again. The source is only read, and may
be any node of a Redis Cluster. The import first names what the source has in use
that would not work here; --check does only that.

For an exact copy, either stop the source's writers first, or use --follow. That
copies a Redis that is in use, and keeps up with it, deletions included. Stop the
writers, and then send SIGINT or SIGTERM: it copies what is pending, compares every
key, and exits with 0 only if the copy is exact.

An RDB file, of Redis up to 7.4, may be gzipped. All of it is checked first.

A plain import from a running source names the keys whose type it skips, and exits
with 0. In a script, add --strict.

Examples:
   hashkeep import dump.rdb
   hashkeep import redis://127.0.0.1:6400 --check
   hashkeep import redis://127.0.0.1:6400 --follow
   hashkeep import rediss://localhost:6400/2 --source-password-file redis.pass --source-tls-ca ca.pem`,
		// Whoever brings a file that cannot be read should hear so before being asked for a cluster.
		Before: func(ctx context.Context, cmd *cli.Command) (_ context.Context, err error) {
			file, err = openFile(ctx, cmd)
			return ctx, err
		},
		Flags: append([]cli.Flag{
			&cli.BoolFlag{Name: "check", Usage: "copy nothing; only name what would not work here, and exit with 1 if there is any"},
			&cli.BoolFlag{Name: "follow", Usage: "keep copying the source's changes until SIGINT or SIGTERM"},
			&cli.BoolFlag{Name: "force", Usage: "let --follow begin by deleting the cluster's keys that the source lacks"},
			&cli.IntFlag{Name: "into-db", HideDefault: true, Usage: "put the source's DB into database `N`"},
		}, asSource.flags()...),
	}, 1, 1, func(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
		im := &importer{cmd: cmd, line: indicator.New(), source: file, to: clusterEndpoint(node)}
		defer im.line.Clear()
		return im.run(ctx)
	})
}

// importer is one run of import.
type importer struct {
	cmd      *cli.Command
	line     *indicator.Line
	from, to *migrate.Endpoint // from is nil for a file
	scope    migrate.Scope
	whole    bool // all keys are copied, so the source's settings apply too

	source  migrate.Source
	server  *migrate.Server // the source, unless that is a file
	cluster *migrate.Side
	findings
}

func (im *importer) note(text string) { im.noteOnce(im.line, text) }

func (im *importer) run(ctx context.Context) error {
	if err := im.readFlags(); err != nil {
		return err
	}
	if err := im.connect(ctx); err != nil {
		return err
	}
	if err := im.review(ctx, false); err != nil {
		return err
	}
	if im.cmd.Bool("check") {
		return im.check(ctx)
	}
	im.warn(im.line)
	if im.cmd.Bool("follow") {
		return im.follow(ctx)
	}
	return im.copyOnce(ctx)
}

func (im *importer) readFlags() (err error) {
	_, db := fileArgument(im.cmd)
	if im.source == nil {
		im.from, db, err = asSource.endpoint(im.cmd)
	}
	if err != nil {
		return err
	}
	im.scope, err = scopeFromFlags(im.cmd, db, "into-db")
	im.whole = db < 0 && im.scope.Match == ""
	return err
}

func (im *importer) connect(ctx context.Context) (err error) {
	if im.cluster, err = im.to.Connect(ctx); err != nil || im.from == nil {
		return err
	}
	side, err := im.from.Connect(ctx)
	if err != nil {
		return err
	}
	im.server = &migrate.Server{From: im.from, Side: side, Cluster: im.cluster, Note: im.note}
	im.source = im.server
	return checkDistinct(ctx, side, im.cluster)
}

// review finds the problems. At the end it also carries the settings and indexes over.
func (im *importer) review(ctx context.Context, atEnd bool) (err error) {
	if im.Problems, err = im.source.Problems(ctx); err != nil || im.server == nil {
		return err
	}
	ofSettings, err := im.server.Settings(ctx, atEnd && im.whole)
	if err != nil {
		return err
	}
	im.Problems = append(im.Problems, ofSettings...)
	return im.reviewIndexes(ctx, im.server.Side, im.cluster, im.scope, im.line, atEnd)
}

func describeBeyond(db int) string {
	return fmt.Sprintf("a cluster has databases 0 to %d, not %d; import one database at a time, with /DB and --into-db", batch.Databases-1, db)
}

func (im *importer) check(ctx context.Context) error {
	_, beyond, err := withRoutes(ctx, im.source, im.scope, batch.Databases)
	if err != nil {
		return err
	}
	for _, db := range beyond {
		im.Problems = append(im.Problems, "Databases: "+describeBeyond(db)+".")
	}
	if im.server != nil {
		if im.server.Align(); im.server.Unchecked && len(im.Problems) == 0 {
			return errors.New("the check is incomplete: it needs INFO at the source, and COMMAND DOCS at the cluster")
		}
	}
	if len(im.Problems) == 0 {
		return report(im.cmd, im.findings, "Found nothing in use that would not work here.")
	}
	if err := report(im.cmd, im.findings, strings.Join(im.Problems, "\n")); err != nil {
		return err
	}
	return fmt.Errorf("found %s that would not work here; nothing was imported", counted(len(im.Problems), "thing"))
}

func (im *importer) copyOnce(ctx context.Context) error {
	scope, beyond, err := withRoutes(ctx, im.source, im.scope, batch.Databases)
	if err != nil {
		return err
	} else if len(beyond) > 0 {
		return errors.New(describeBeyond(beyond[0]))
	}
	sink, err := im.cluster.NewSink(ctx, func(string) {}) // a cluster keeps every expiry
	if err != nil {
		return err
	}
	tally, err := im.source.Copy(ctx, scope, sink, func(t migrate.Tally) { im.line.Show("Importing: " + describeTally(t)) })
	if err == nil && im.server != nil {
		err = im.review(ctx, true)
	}
	if im.line.Clear(); err != nil {
		return fmt.Errorf("the import stopped part-way, and is safe to run again: %w", err)
	}
	err = im.reportCopied(im.cmd.Root().Writer, im.cmd, tally, "Imported "+describeTally(tally)+"."+describeSkipped(tally))
	if im.server != nil && !im.cmd.Bool("strict") {
		tally.Skipped = nil // scripts rely on this import to exit with 0 when it skips a type
	}
	return cmp.Or(err, im.verdict(im.cmd, tally.Skipped))
}

func (im *importer) follow(ctx context.Context) error {
	// These would end at the first signal, so the follower makes its own.
	im.server.Side.Close()
	im.cluster.Close()
	result, err := follow(ctx, &migrate.Follower{From: im.from, To: im.to, CheckPair: checkDistinct, Scope: im.scope, Force: im.cmd.Bool("force")})
	if err != nil {
		return err
	}
	// The application has run meanwhile, and may have used more.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), reviewPatience)
	defer cancel()
	if err = im.connect(ctx); err == nil {
		err = im.review(ctx, true)
	}
	if err != nil {
		return fmt.Errorf("the keys are equal, but any settings and indexes were not carried over: %w", err)
	}
	return im.reportFollowed(im.cmd, result, asSource)
}
