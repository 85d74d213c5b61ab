package operator

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/migrate"
	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/batch"
)

// role is what a Redis is to a command, and how the flags for reaching it begin.
type role string

const (
	asSource role = "source"
	asTarget role = "target"
)

func (r role) flag(name string) string { return string(r) + "-" + name }

func (r role) flags() []cli.Flag {
	text := func(name, usage string) *cli.StringFlag {
		return &cli.StringFlag{Name: r.flag(name), Sources: option.Env(r.flag(name)), HideDefault: true, Usage: usage}
	}
	return []cli.Flag{
		&cli.StringFlag{Name: "match", Usage: "copy only the keys that match `PATTERN`, and leave all others alone"},
		&cli.BoolFlag{Name: "strict", Usage: "after the copy, exit with 1 if it skipped a type, or named anything that would not work"},
		option.AsPassword(text("password", "the "+string(r)+"'s `PASSWORD`")),
		option.AsPath(text("password-file", "read the "+string(r)+"'s password from `FILE`")),
		option.AsPath(text("tls-ca", "for rediss://, also trust the PEM certificates in `FILE`")),
		option.AsPath(text("tls-cert", "for rediss://, show the client certificate in the PEM `FILE`")),
		option.AsPath(text("tls-key", "that certificate's private key, in the PEM `FILE`")),
	}
}

// endpoint returns the Redis that the command's argument names, and its database or -1.
// No error quotes the URL, which may hold a password.
func (r role) endpoint(cmd *cli.Command) (_ *migrate.Endpoint, db int, err error) {
	password, err := option.Secret(r.flag("password"), cmd.String(r.flag("password")), cmd.String(r.flag("password-file")))
	if err != nil {
		return nil, 0, err
	}
	name := "the " + string(r)
	target, db, err := remote.ParseAddress(cmd.Args().First(), password)
	if err != nil {
		return nil, 0, fmt.Errorf("%s: %w", name, err)
	}
	target.PasswordHint, target.TLSHint = "--"+r.flag("password-file")+" or the URL", "rediss:// with --"+r.flag("tls-ca")
	target.CertificateHint = "--" + r.flag("tls-cert") + " and --" + r.flag("tls-key")
	if err := r.readTLS(cmd, target); err != nil {
		return nil, 0, err
	}
	return &migrate.Endpoint{Name: name, Dial: target.Dial}, db, nil
}

func (r role) readTLS(cmd *cli.Command, target remote.Target) (err error) {
	for _, name := range []string{"tls-ca", "tls-cert", "tls-key"} {
		if cmd.String(r.flag(name)) != "" && target.TLS == nil {
			return fmt.Errorf("--%s needs a rediss:// %s", r.flag(name), r)
		}
	}
	if ca := cmd.String(r.flag("tls-ca")); ca != "" {
		if target.TLS.RootCAs, err = option.Authorities(ca); err != nil {
			return fmt.Errorf("--%s: %w", r.flag("tls-ca"), err)
		}
	}
	cert, key := cmd.String(r.flag("tls-cert")), cmd.String(r.flag("tls-key"))
	if cert == "" && key == "" {
		return nil
	} else if cert == "" || key == "" {
		return fmt.Errorf("give both %s", target.CertificateHint)
	}
	pair, err := option.KeyPair(cert, key)
	if err != nil {
		return fmt.Errorf("%s: %w", target.CertificateHint, err)
	}
	target.TLS.Certificates = append(target.TLS.Certificates, pair)
	return nil
}

// clusterEndpoint takes the place of a connection to one node, which it closes.
func clusterEndpoint(node *remote.Conn) *migrate.Endpoint {
	node.Close()
	members := &anyMember{target: node.Target, addrs: []string{node.Target.Addr}}
	return &migrate.Endpoint{Name: "the cluster", Dial: members.dial}
}

// scopeFromFlags reads --match, and the database at the cluster that goes with the
// URL's, from the flag of that name. Without one in the URL, it gives no routes.
func scopeFromFlags(cmd *cli.Command, urlDB int, flag string) (scope migrate.Scope, err error) {
	if scope.Match = cmd.String("match"); scope.Match == "" && cmd.IsSet("match") {
		return scope, errors.New("--match is empty; give a pattern such as 'shop:*', or leave it out for all keys")
	}
	if cmd.Bool("force") && !cmd.Bool("follow") {
		return scope, fmt.Errorf("--force is for --follow; a plain %s deletes no key that only the other side has", cmd.Name)
	}
	db := urlDB
	if cmd.IsSet(flag) {
		if db = cmd.Int(flag); urlDB < 0 {
			return scope, fmt.Errorf("--%s needs a URL with a database, as in redis://HOST:PORT/0", flag)
		}
	}
	if urlDB < 0 {
		return scope, nil
	} else if db < 0 || db >= batch.Databases {
		return scope, fmt.Errorf("a cluster has databases 0 to %d, not %d; name one with --%s", batch.Databases-1, db, flag)
	}
	if scope.Routes = []migrate.Route{{From: urlDB, To: db}}; cmd.Name == "export" {
		scope.Routes[0] = migrate.Route{From: db, To: urlDB}
	}
	return scope, nil
}

// withRoutes gives a scope that has none a route for each database that has keys, to the one of the
// same number. It returns apart those that have matching keys and are not among the first count.
func withRoutes(ctx context.Context, source migrate.Source, scope migrate.Scope, count int) (_ migrate.Scope, beyond []int, err error) {
	if len(scope.Routes) > 0 {
		return scope, nil, nil
	}
	used, err := source.Databases(ctx)
	if err != nil {
		return scope, nil, fmt.Errorf("listing the databases (name one in the URL, or with --from-db for a file, to skip this): %w", err)
	}
	for _, db := range used {
		if db < count {
			scope.Routes = append(scope.Routes, migrate.Route{From: db, To: db})
			continue
		}
		matters := true
		if server, running := source.(*migrate.Server); running {
			if matters, err = server.HasKeys(ctx, db, scope.Match); err != nil {
				return scope, nil, err
			}
		}
		if matters {
			beyond = append(beyond, db)
		}
	}
	return scope, beyond, nil
}

// checkDistinct refuses to copy a cluster into itself, which would delete
// each large collection before reading the rest of it.
func checkDistinct(ctx context.Context, source, target *migrate.Side) error {
	if source.Node() == nil || target.Node() == nil {
		return nil
	}
	from, fromErr := clusterStatus(ctx, source.Node())
	into, intoErr := clusterStatus(ctx, target.Node())
	if fromErr != nil || intoErr != nil {
		return fmt.Errorf("both sides are Hashkeep, and only RAFT STATUS tells that they differ: %w", cmp.Or(fromErr, intoErr))
	}
	if from.ClusterID == into.ClusterID {
		return errors.New("the URL leads to this same cluster; name the other one with --addr")
	}
	return nil
}
