package main

import (
	"context"
	"crypto/tls"
	"log/slog"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/cluster"
	"hashkeep/cmd/hashkeep/internal/certwatch"
	"hashkeep/cmd/hashkeep/internal/config"
	"hashkeep/internal/journal"
	"hashkeep/resp"
)

// reloader holds the credentials in force, and replaces them all, or none, at SIGHUP.
type reloader struct {
	cfg     *config.Serve
	log     *slog.Logger
	events  *journal.Journal
	failed  atomic.Bool // the last reload
	hangups chan os.Signal
	current atomic.Pointer[config.Credentials]
	expiry  *certwatch.Watch
	success prometheus.GaugeFunc
}

// newReloader keeps a SIGHUP that comes before run.
func newReloader(cfg *config.Serve, log *slog.Logger, events *journal.Journal) *reloader {
	r := &reloader{cfg: cfg, log: log, events: events, hangups: make(chan os.Signal, 1), expiry: certwatch.NewWatch(log)}
	r.success = prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "hashkeep_reload_success", Help: "0 if the last SIGHUP met a bad file and changed nothing; else 1.",
	}, func() float64 {
		if r.failed.Load() {
			return 0
		}
		return 1
	})
	signal.Notify(r.hangups, syscall.SIGHUP)
	r.adopt(cfg.Credentials)
	return r
}

func (r *reloader) adopt(c *config.Credentials) {
	r.current.Store(c)
	for _, warning := range c.Warnings {
		r.log.Warn(warning)
	}
	r.expiry.Set(c.Certificates, time.Now())
	r.failed.Store(false)
}

// warnings leaves out why a reload failed, since that may quote a file of secrets, and the status page is open to all.
func (r *reloader) warnings() []string {
	if !r.failed.Load() {
		return nil
	}
	return []string{"its last reload failed, so it keeps its earlier users, passwords and certificates (its log says why)"}
}

// tls returns the client port's configuration, or nil for plain TCP.
func (r *reloader) tls() *tls.Config {
	if r.current.Load().KeyPair == nil {
		return nil
	}
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return r.current.Load().KeyPair, nil },
	}
}

func (r *reloader) run(ctx context.Context, node *cluster.Node, clients *resp.Server) {
	go r.expiry.Run(ctx)
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.hangups:
		}
		advice, hasFiles := r.cfg.Unreloadable()
		for _, line := range advice {
			r.log.Warn("a SIGHUP cannot change a secret that is in no file: " + line)
		}
		if !hasFiles {
			r.log.Warn("the SIGHUP changed nothing, since this node has no file of users, secrets or certificates to read again")
		} else if err := r.reload(node, clients); err != nil {
			r.failed.Store(true)
			r.log.Error("the reload failed, and all the old settings stay in force", "error", err)
			r.events.Note(journal.Bad, "A reload failed")
		} else {
			r.events.Note(journal.Plain, "The credentials were reloaded")
		}
	}
}

func (r *reloader) reload(node *cluster.Node, clients *resp.Server) error {
	c, err := r.cfg.Reread(r.current.Load())
	if err != nil {
		return err
	}
	// This is the only step that can still fail, so it comes first.
	if len(c.PeerSecrets) > 0 {
		if err := node.SetPeerSecrets(c.PeerSecrets[0], c.PeerSecrets[1:]); err != nil {
			return err
		}
	}
	clients.SetUsers(c.Users)
	r.adopt(c)
	r.log.Info("reloaded the credentials", "users", len(c.Users.All()), "peer_secrets", len(c.PeerSecrets), "certificates", len(c.Certificates))
	return nil
}
