// Package certwatch tells the operator when certificates end, in the log and in a metric.
package certwatch

import (
	"context"
	"crypto/x509"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

const (
	// The log warns this long ahead, or for the last quarter of a shorter life:
	// automatic renewal is due by the last third.
	notice = 30 * 24 * time.Hour
	repeat = 24 * time.Hour
	look   = time.Minute
)

// Certificate is one that a flag's file holds.
type Certificate struct {
	*x509.Certificate
	Flag, File string
	Position   int // in the file, from 1
}

// Invalid says why clients refuse the certificate at that time, or returns "".
func (c Certificate) Invalid(now time.Time) string {
	switch {
	case now.After(c.NotAfter):
		return "has expired"
	case now.Before(c.NotBefore):
		return "is not valid yet"
	}
	return ""
}

func (c Certificate) endsSoon(now time.Time) bool {
	return c.NotAfter.Sub(now) < min(notice, c.NotAfter.Sub(c.NotBefore)/4)
}

// name is the value of the metric's label, which a renewal does not change.
func (c Certificate) name() string {
	if c.Position == 1 {
		return c.Flag
	}
	return c.Flag + "#" + strconv.Itoa(c.Position)
}

func (c Certificate) subject() string { return strings.ToValidUTF8(c.Subject.String(), "\ufffd") }

// Watch is a prometheus.Collector, and is safe for concurrent use.
type Watch struct {
	log *slog.Logger

	mu    sync.Mutex
	certs []Certificate
	said  map[string]remark // by name
}

type remark struct {
	message string
	at      time.Time
}

// NewWatch returns a Watch of no certificates.
func NewWatch(log *slog.Logger) *Watch { return &Watch{log: log} }

// Set replaces the certificates, and logs what is wrong with them.
func (w *Watch) Set(certs []Certificate, now time.Time) {
	w.mu.Lock()
	w.certs, w.said = certs, map[string]remark{}
	w.mu.Unlock()
	w.review(now)
}

// Run logs each change for the worse, and repeats it daily, until ctx ends.
func (w *Watch) Run(ctx context.Context) {
	ticker := time.NewTicker(look)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case now := <-ticker.C:
			w.review(now)
		}
	}
}

func (w *Watch) review(now time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, c := range w.certs {
		level, message := slog.LevelWarn, "a certificate expires soon; replace it and send SIGHUP"
		if problem := c.Invalid(now); problem != "" {
			level, message = slog.LevelError, "a certificate "+problem+", so whoever checks it will refuse it; check the clock, or replace it and send SIGHUP"
		} else if !c.endsSoon(now) {
			continue
		}
		if last := w.said[c.name()]; last.message != message || now.Sub(last.at) >= repeat {
			w.said[c.name()] = remark{message, now}
			w.log.Log(context.Background(), level, message, "certificate", c.name(), "file", c.File, "subject", c.subject(),
				"valid_from", c.NotBefore.Format(time.RFC3339), "valid_until", c.NotAfter.Format(time.RFC3339))
		}
	}
}

var end = prometheus.NewDesc("hashkeep_certificate_expiry_timestamp_seconds",
	"When each certificate in --tls-cert and --tls-ca ends, in Unix time.", []string{"certificate", "subject"}, nil)

// Describe implements prometheus.Collector.
func (w *Watch) Describe(ch chan<- *prometheus.Desc) { ch <- end }

// Collect implements prometheus.Collector.
func (w *Watch) Collect(ch chan<- prometheus.Metric) {
	w.mu.Lock()
	certs := w.certs
	w.mu.Unlock()
	for _, c := range certs {
		ch <- prometheus.MustNewConstMetric(end, prometheus.GaugeValue, float64(c.NotAfter.Unix()), c.name(), c.subject())
	}
}
