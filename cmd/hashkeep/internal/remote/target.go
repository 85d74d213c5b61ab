// Package remote connects the command line to a node's client port, or to a
// Redis, and turns the ways in which that fails into advice.
package remote

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"
	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/option"
)

const (
	dialTimeout = 3 * time.Second
	// replyTimeout is above the longest --request-timeout, so the node's own verdict comes first.
	replyTimeout = 70 * time.Second
)

// ErrUnreachable marks a failure to get any answer from an address.
var ErrUnreachable = errors.New("cannot reach")

// Target is a server and the way in.
type Target struct {
	Addr               string
	Username, Password string
	TLS                *tls.Config // nil for plain TCP
	// PasswordHint and TLSHint say how the user supplies each; they have defaults for a node.
	PasswordHint, TLSHint string
	// CertificateHint says how the user supplies a client certificate, if there is a way.
	CertificateHint string
}

// Flags are the options with which a command reaches a node.
func Flags() []cli.Flag {
	const category = "Connection"
	return []cli.Flag{
		&cli.StringFlag{Category: category, Name: "addr", Sources: option.Env("addr"), Value: "127.0.0.1:6379", Usage: "client `HOST[:PORT]` of any node, or its redis:// or rediss:// URL"},
		&cli.StringFlag{Category: category, Name: "user", Sources: option.Env("user"), Usage: "log in as the user of this `NAME` in the node's --acl-file"},
		option.AsPassword(&cli.StringFlag{Category: category, Name: "password", Sources: option.Env("password"), HideDefault: true, Usage: "the cluster's `PASSWORD`"}),
		option.AsPath(&cli.StringFlag{Category: category, Name: "password-file", Sources: option.Env("password-file"), Usage: "read the password from `FILE`"}),
		&cli.BoolFlag{Category: category, Name: "tls", Sources: option.Env("tls"), Usage: "connect with TLS"},
		option.AsPath(&cli.StringFlag{Category: category, Name: "tls-ca", Sources: option.Env("tls-ca"), Usage: "also trust the PEM certificates in `FILE`; implies --tls"}),
		&cli.StringFlag{Category: category, Name: "tls-server-name", Sources: option.Env("tls-server-name"), Usage: "`NAME` on the node's certificate, if not the host of --addr; implies --tls"},
	}
}

// FromFlags reads the options that Flags declared.
func FromFlags(cmd *cli.Command) (Target, error) {
	password, err := option.Secret("password", cmd.String("password"), cmd.String("password-file"))
	if err != nil {
		return Target{}, err
	}
	t, db, err := ParseAddress(cmd.String("addr"), password)
	if err != nil {
		return t, fmt.Errorf("--addr: %w", err)
	}
	if err := t.nameUser(cmd.String("user")); err != nil {
		return t, err
	}
	if db > 0 && slices.Contains([]string{"backup", "restore", "import", "export"}, cmd.Name) {
		return t, fmt.Errorf("--addr names database %d, but '%s' acts on the whole cluster; leave /%[1]d out", db, cmd.FullName())
	}
	if ca, name := cmd.String("tls-ca"), cmd.String("tls-server-name"); t.TLS != nil || cmd.Bool("tls") || ca != "" || name != "" {
		roots, err := option.Authorities(ca)
		if err != nil {
			return t, fmt.Errorf("--tls-ca: %w", err)
		}
		t.TLS = &tls.Config{RootCAs: roots, ServerName: name, MinVersion: tls.VersionTLS12}
	}
	return t, nil
}

// nameUser takes the value of --user, which may be empty.
func (t *Target) nameUser(name string) error {
	switch {
	case name == "":
		return nil
	case t.Username != "" && t.Username != name:
		return errors.New("--user and the URL in --addr name different users; leave one out")
	case t.Password == "": // go-redis would send no AUTH, and so act as the default user
		return errors.New("--user needs --password-file or --password; for a user with nopass, any password will do")
	}
	t.Username = name
	return nil
}

// Conn is one RESP2 connection. It never reconnects or resends: the first
// would lose the selected database, and the second could repeat a write.
type Conn struct {
	*redis.Conn
	Target Target

	pool    *redis.Client
	unwatch func() bool
}

// Dial connects and authenticates. The connection ends with ctx.
func (t Target) Dial(ctx context.Context) (*Conn, error) {
	logging.Disable()
	var certificateAsked atomic.Bool
	pool := redis.NewClient(&redis.Options{
		Addr: t.Addr, Username: t.Username, Password: t.Password, TLSConfig: noticingRequests(t.TLS, &certificateAsked),
		Protocol: 2, DisableIdentity: true, PoolSize: 1,
		MaxRetries: -1, DialerRetries: 1,
		DialTimeout: dialTimeout, ReadTimeout: replyTimeout, WriteTimeout: replyTimeout,
		ContextTimeoutEnabled:    true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	})
	c := &Conn{Conn: pool.Conn(), Target: t, pool: pool}
	// go-redis does not wake a blocked read when a context is cancelled.
	c.unwatch = context.AfterFunc(ctx, func() { _ = pool.Close() })
	greeting, cancel := context.WithTimeout(ctx, dialTimeout+2*time.Second)
	defer cancel()
	// A user who may not PING is logged in all the same.
	if err := c.Ping(greeting).Err(); err != nil && Code(err) != "NOPERM" {
		c.Close()
		// Under TLS 1.3 the refusal comes after the handshake, and may be a mere reset.
		if certificateAsked.Load() && t.CertificateHint != "" && Code(err) == "" && !errors.Is(err, os.ErrDeadlineExceeded) {
			return nil, t.explainCertificate(err)
		}
		return nil, t.explainGreeting(err)
	}
	return c, nil
}

// noticingRequests returns a copy of config that sets asked if the server asks for a client certificate.
func noticingRequests(config *tls.Config, asked *atomic.Bool) *tls.Config {
	if config == nil {
		return nil
	}
	config = config.Clone()
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		if asked.Store(true); len(config.Certificates) == 0 {
			return new(tls.Certificate), nil
		}
		return &config.Certificates[0], nil
	}
	return config
}

func (t Target) explainCertificate(err error) error {
	if len(t.TLS.Certificates) == 0 {
		return fmt.Errorf("%s wants a client certificate; give one with %s", t.Addr, t.CertificateHint)
	}
	return fmt.Errorf("%s refused the client certificate (%w); check that its tls-ca-cert-file trusts the one in %s", t.Addr, err, t.CertificateHint)
}

// Close hangs up.
func (c *Conn) Close() {
	c.unwatch()
	_ = c.Conn.Close()
	_ = c.pool.Close()
}

func (t Target) explainGreeting(err error) error {
	passwordHint, tlsHint := t.PasswordHint, t.TLSHint
	if passwordHint == "" {
		passwordHint, tlsHint = "--password-file or --password", "--tls-ca"
	}
	var (
		untrusted *tls.CertificateVerificationError
		notTLS    tls.RecordHeaderError
		network   *net.OpError
	)
	switch code := Code(err); {
	case code == "NOAUTH":
		return fmt.Errorf("%s needs a password; give it with %s", t.Addr, passwordHint)
	case code == "WRONGPASS" && t.Username != "":
		// The name is not quoted: it may be the password of redis://PASSWORD@HOST.
		return fmt.Errorf("%s refused the password or the user, which is --user or the name before the @ in a URL; check that and %s", t.Addr, passwordHint)
	case code == "WRONGPASS":
		return fmt.Errorf("%s refused the password; check %s", t.Addr, passwordHint)
	case code != "":
		return fmt.Errorf("%s answered: %w", t.Addr, err)
	case errors.As(err, &untrusted):
		return fmt.Errorf("the certificate of %s is not trusted (%w); check the host name and %s", t.Addr, untrusted.Err, tlsHint)
	case errors.As(err, &notTLS):
		return fmt.Errorf("%s does not speak TLS; connect without it", t.Addr)
	case hungUp(err):
		return fmt.Errorf("%s closed the connection; check that it is a client port, and whether it needs TLS (%s)", t.Addr, tlsHint)
	case errors.As(err, &network):
		err = network.Err
	}
	return fmt.Errorf("%w %s (%w); check the address and that the server runs", ErrUnreachable, t.Addr, err)
}

func hungUp(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)
}

// Code returns the first word of a server's error reply, or "" for any other error.
func Code(err error) string {
	var reply redis.Error
	if !errors.As(err, &reply) || errors.Is(err, redis.Nil) {
		return ""
	}
	code, _, _ := strings.Cut(reply.Error(), " ")
	return code
}

// Explain words a failed command for the user.
func (c *Conn) Explain(err error) error {
	switch code := Code(err); {
	case err == nil || errors.Is(err, context.Canceled):
		return err
	case errors.Is(err, net.ErrClosed) || errors.Is(err, redis.ErrClosed):
		return context.Canceled
	case code == "":
		return fmt.Errorf("lost the connection to %s: %w", c.Target.Addr, err)
	case strings.HasPrefix(err.Error(), "ERR unknown command"):
		// The reply quotes the arguments, which may be the user's data.
		command, _, _ := strings.Cut(strings.TrimPrefix(err.Error(), "ERR "), ",")
		return fmt.Errorf("%s answered %s; is it a Hashkeep node?", c.Target.Addr, command)
	case code == "NOPERM":
		return fmt.Errorf("%s answered: %w; log in as another user, or widen this one's rules", c.Target.Addr, err)
	case code == "ERR":
		return errors.New(strings.TrimPrefix(err.Error(), "ERR "))
	default:
		return err
	}
}

// Info returns the fields of one section of INFO.
func (c *Conn) Info(ctx context.Context, section string) (map[string]string, error) {
	text, err := c.Conn.Info(ctx, section).Result()
	if err != nil {
		return nil, c.Explain(err)
	}
	return InfoFields(text), nil
}

// InfoFields reads a reply to INFO.
func InfoFields(text string) map[string]string {
	fields := make(map[string]string)
	for line := range strings.Lines(text) {
		if name, value, found := strings.Cut(strings.TrimSpace(line), ":"); found {
			fields[name] = value
		}
	}
	return fields
}

// CatchUp makes a node's reads linearizable, whatever --reads says, and brings its INFO up
// to date. It fails at a node that is cut off. A user may do without either command.
func (c *Conn) CatchUp(ctx context.Context) error {
	for _, command := range []string{"READWRITE", "DBSIZE"} {
		if err := c.Do(ctx, command).Err(); err != nil && Code(err) != "NOPERM" {
			return c.Explain(err)
		}
	}
	return nil
}

// RequestSizes returns how much data to put into one request, and the node's --max-request-bytes.
func (c *Conn) RequestSizes(ctx context.Context) (payload, limit int, err error) {
	const setting = "proto-max-bulk-len"
	settings, err := c.ConfigGet(ctx, setting).Result()
	if err != nil {
		return 0, 0, c.Explain(err)
	}
	if limit, err = strconv.Atoi(settings[setting]); err != nil || limit < 2 {
		return 0, 0, fmt.Errorf("%s reports no %s; is it a Hashkeep node?", c.Target.Addr, setting)
	}
	return min(512<<10, limit/2), limit, nil
}
