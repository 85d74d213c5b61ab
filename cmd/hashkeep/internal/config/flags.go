// Package config declares the flags of "hashkeep serve", checks them, and
// binds the ports that they name. Every error is one line that says what to do.
package config

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/internal/admin"
)

// Serve is a node's configuration. Flags fills it and Resolve completes it.
type Serve struct {
	ID, Dir                         string
	Listen, HTTPListen              string
	PeerListen, PeerAdvertise, Join string
	Peers                           []admin.Peer
	NonVoter                        bool
	LogStore, Reads                 string

	HeartbeatTimeout, RequestTimeout time.Duration
	LeaderMoveAfter                  time.Duration
	SnapshotBytes                    option.Size
	SnapshotEntries                  int
	MaxLevel                         int // 0 for no limit

	MaxMemory, MaxRequestBytes, MaxInlineBytes, MaxReplyBytes option.Size
	MemoryLimit, MaxClientMemory                              option.Size
	MaxRequestArgs, MaxClients, MaxTrackedKeys                int
	NoMaxMemory                                               bool // --max-memory was given as 0

	ScriptTimeout time.Duration
	ScriptMemory  option.Size

	Backups Backups
	History History

	Advertise   string // the client port as clients reach it
	Sentinel    Sentinel
	ClusterPort ClusterPort

	Conns Conns // set by FitOpenFiles

	AuthTimeout          time.Duration
	Password, PeerSecret string
	OtherPeerSecrets     []string
	Credentials          *Credentials // as they were at the start
	JoinTLS              *tls.Config  // for the client port that Join may name
	Insecure             bool

	SlowlogThreshold time.Duration
	SlowlogLen       int
	Pprof            bool

	peers, passwordFile, peerSecretFile string
	tlsCert, tlsKey, tlsCA              string
	logLevel, logFormat                 string

	aclFile string
	given   credentialFlags
	exposed bool // a port for clients is outside loopback, without --insecure

	checks []func() error // one for each flag with a range or a set of values
}

// Flags returns the flags that fill s. Each has a variable too.
func (s *Serve) Flags() []cli.Flag {
	const ms, day = time.Millisecond, 24 * time.Hour
	return slices.Concat(
		group("Node",
			text(&s.ID, "id", "n1", "this node's `NAME`, unique in its cluster"),
			option.AsPath(text(&s.Dir, "dir", "", "data `FOLDER` (default: data/ID)")),
			text(&s.Listen, "listen", "127.0.0.1:6379", "`HOST:PORT` for Redis clients"),
			s.choice(&s.Reads, "reads", "linearizable", "how connections read at first", "linearizable", "local"),
			s.choice(&s.LogStore, "log-store", "", "where the log is kept (default: the folder's own, or bolt)", "bolt", "wal"),
			s.size(&s.SnapshotBytes, "snapshot-bytes", 64*option.MiB, option.KiB, option.TiB, "take a snapshot after this `SIZE` of log"),
			s.count(&s.SnapshotEntries, "snapshot-entries", 20000, 1, 1<<30, "take a snapshot after `N` log entries"),
		),
		group("Cluster",
			option.AsList(text(&s.peers, "peers", "", "the founding members as `ID=HOST:PORT,...`, the same on each")),
			text(&s.Join, "join", "", "client or peer `HOST:PORT` of any member of a running cluster"),
			toggle(&s.NonVoter, "non-voter", "join as a read replica that never votes"),
			text(&s.PeerListen, "peer-listen", "", "`HOST:PORT` for other nodes (default: its address in --peers, or 127.0.0.1 at the client port + 1000)"),
			text(&s.PeerAdvertise, "peer-advertise", "", "`HOST:PORT` at which other nodes reach this one (default: its address in --peers, or --peer-listen)"),
			s.duration(&s.HeartbeatTimeout, "heartbeat-timeout", 300*ms, 20*ms, time.Minute, "`TIME` without a leader before an election; the same on every node"),
			s.duration(&s.RequestTimeout, "request-timeout", 2*time.Second, 10*ms, time.Minute, "`TIME` that a request waits for a quorum"),
			s.duration(&s.LeaderMoveAfter, "leader-move-after", 10*time.Second, 0, day, "hand leadership to a voter that has had most of the requests for this `TIME`; 0 on any node turns that off"),
			level(&s.MaxLevel, "max-level", "keep the cluster at level `N` or below, so that an upgrade can be undone (default: no limit)"),
		),
		s.sentinelFlags(),
		s.clusterPortFlags(),
		group("Limits",
			s.budget(&s.MemoryLimit, "memory-limit", "its cgroup's limit, or the machine's memory", 32*option.MiB, 1024*option.TiB, "`SIZE` of the memory that this process has; budgets that are not set follow it"),
			s.maxMemoryFlag(),
			s.budget(&s.MaxRequestBytes, "max-request-bytes", "1/12 of the memory, up to 32MiB", option.KiB, 48*option.MiB, "largest `SIZE` of a request or a MULTI"),
			s.count(&s.MaxRequestArgs, "max-request-args", 1<<20, 8, 1<<21, "at most `N` arguments in a request or a MULTI"),
			s.size(&s.MaxInlineBytes, "max-inline-bytes", 64*option.KiB, 128, 48*option.MiB, "largest `SIZE` of an inline request, or of any before AUTH"),
			s.budget(&s.MaxReplyBytes, "max-reply-bytes", "1/8 of the memory, up to 256MiB", option.KiB, option.GiB, "largest `SIZE` of the replies waiting for one client"),
			s.budget(&s.MaxClientMemory, "max-client-memory", "1/16 of the memory, up to 256MiB", option.MiB, option.TiB, "`SIZE` of the replies waiting for all clients, and again of their unfinished requests"),
			s.count(&s.MaxClients, "max-clients", 10000, 1, 1<<20, "at most `N` client connections"),
			s.trackedKeysFlag(),
			s.duration(&s.ScriptTimeout, "script-timeout", 5*time.Second, ms, time.Minute, "`TIME` after which a script or a costly command is stopped; other writes wait for it"),
			s.budget(&s.ScriptMemory, "script-memory", "1/16 of the smallest voter's memory, from 64MiB to 1GiB", option.MiB, option.GiB, "`SIZE` of the memory that a script may hold, and again of what it may store"),
		),
		group("Security",
			option.AsPassword(text(&s.Password, "password", "", "`SECRET` that clients give to AUTH")),
			option.AsPath(text(&s.passwordFile, "password-file", "", "read the password from `FILE`")),
			option.AsPath(text(&s.aclFile, "acl-file", "", "read users, their passwords and what they may do from `FILE`, in Redis's ACL syntax")),
			s.duration(&s.AuthTimeout, "auth-timeout", 10*time.Second, 0, day, "`TIME` that a new connection has to give the password; 0 for no limit"),
			option.AsSecret(text(&s.PeerSecret, "peer-secret", "", "`SECRET` with which nodes authenticate each other and encrypt")),
			option.AsPath(text(&s.peerSecretFile, "peer-secret-file", "", "read the peer secret from `FILE`")),
			option.AsPath(text(&s.tlsCert, "tls-cert", "", "serve clients over TLS with the PEM certificate chain in `FILE`")),
			option.AsPath(text(&s.tlsKey, "tls-key", "", "PEM private key `FILE` for --tls-cert")),
			option.AsPath(text(&s.tlsCA, "tls-ca", "", "also trust the PEM certificates in `FILE` when --join names a TLS client port")),
			toggle(&s.Insecure, "insecure", "allow a listener outside loopback without a password or peer secret"),
		),
		s.backupFlags(),
		s.historyFlags(),
		group("Monitoring",
			text(&s.HTTPListen, "http-listen", "", "`HOST:PORT` for the status page, /healthz, /readyz and /metrics (default: off)"),
			toggle(&s.Pprof, "pprof", "also serve Go profiles at /debug/pprof/"),
			s.duration(&s.SlowlogThreshold, "slowlog-threshold", 10*ms, 0, day, "SLOWLOG keeps commands slower than this `TIME`; 0 keeps all"),
			s.count(&s.SlowlogLen, "slowlog-len", 128, 1, 1<<16, "SLOWLOG keeps `N` commands"),
			s.choice(&s.logLevel, "log-level", "info", "least severity logged", "debug", "info", "warn", "error"),
			s.choice(&s.logFormat, "log-format", "text", "form of log lines", "text", "json"),
		),
	)
}

func group(name string, flags ...cli.Flag) []cli.Flag {
	for _, f := range flags {
		if f, ok := f.(cli.CategorizableFlag); ok {
			f.SetCategory(name)
		}
	}
	return flags
}

func text(dst *string, name, value, usage string) *cli.StringFlag {
	return &cli.StringFlag{Name: name, Value: value, Usage: usage, Destination: dst, Sources: option.Env(name), HideDefault: value == ""}
}

func toggle(dst *bool, name, usage string) cli.Flag {
	return &cli.BoolFlag{Name: name, Usage: usage, Destination: dst, Sources: option.Env(name)}
}

// level takes no 0, which a reader could take for the lowest level or for no limit.
func level(dst *int, name, usage string) cli.Flag {
	return &cli.IntFlag{
		Name: name, Usage: usage, Destination: dst, Sources: option.Env(name), HideDefault: true, Config: cli.IntegerConfig{Base: 10},
		Validator: func(n int) error {
			if n < 1 {
				return fmt.Errorf("levels begin at 1; leave --%s out for no limit", name)
			}
			return nil
		},
	}
}

// synonyms holds what Redis and other programs call a choice.
var synonyms = map[string]string{"warning": "warn", "notice": "info", "verbose": "debug", "trace": "debug", "err": "error"}

func (s *Serve) choice(dst *string, name, value, usage string, allowed ...string) cli.Flag {
	s.checks = append(s.checks, func() error {
		*dst = cmp.Or(strings.ToLower(*dst), value)
		if same := synonyms[*dst]; slices.Contains(allowed, same) {
			*dst = same
		}
		if *dst != value && !slices.Contains(allowed, *dst) {
			return fmt.Errorf("--%s is %q; choose one of %s", name, *dst, strings.Join(allowed, ", "))
		}
		return nil
	})
	return text(dst, name, value, "`"+strings.Join(allowed, "|")+"`: "+usage)
}

func (s *Serve) count(dst *int, name string, value, least, most int, usage string) cli.Flag {
	s.checks = append(s.checks, within(name, dst, least, most))
	return &cli.IntFlag{Name: name, Value: value, Usage: usage, Destination: dst, Sources: option.Env(name), Config: cli.IntegerConfig{Base: 10}}
}

func (s *Serve) duration(dst *time.Duration, name string, value, least, most time.Duration, usage string) cli.Flag {
	s.checks = append(s.checks, within(name, dst, least, most))
	return &cli.DurationFlag{Name: name, Value: value, Usage: usage, Destination: dst, Sources: option.Env(name)}
}

func (s *Serve) size(dst *option.Size, name string, value, least, most option.Size, usage string) cli.Flag {
	*dst = value
	s.checks = append(s.checks, within(name, dst, least, most))
	return &cli.GenericFlag{Name: name, Value: dst, DefaultText: value.String(), Usage: usage, Sources: option.Env(name)}
}

func within[T cmp.Ordered](name string, value *T, least, most T) func() error {
	return func() error {
		if *value < least || *value > most {
			return fmt.Errorf("--%s is %v; choose a value from %v to %v", name, *value, least, most)
		}
		return nil
	}
}
