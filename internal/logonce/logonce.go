// Package logonce keeps a lasting fault from flooding the log.
package logonce

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

const (
	interval    = 30 * time.Second
	maxMessages = 256
)

type history struct {
	mu   sync.Mutex
	last map[string]time.Time
}

type handler struct {
	slog.Handler
	history *history
}

// New returns a logger that passes each message above the debug level on to
// log at most once in 30 seconds, whatever its attributes.
func New(log *slog.Logger) *slog.Logger {
	return slog.New(handler{log.Handler(), &history{last: map[string]time.Time{}}})
}

func (h handler) Handle(ctx context.Context, r slog.Record) error {
	if r.Level > slog.LevelDebug && !h.history.due(r.Message, r.Time) {
		return nil
	}
	return h.Handler.Handle(ctx, r)
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.Handler.WithAttrs(attrs), h.history}
}

func (h handler) WithGroup(name string) slog.Handler {
	return handler{h.Handler.WithGroup(name), h.history}
}

func (h *history) due(message string, now time.Time) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if last, ok := h.last[message]; ok && now.Sub(last) < interval {
		return false
	}
	if len(h.last) >= maxMessages {
		clear(h.last)
	}
	h.last[message] = now
	return true
}
