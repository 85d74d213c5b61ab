package consensus

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/hashicorp/go-hclog"
)

// raftLogger passes Raft's lines to slog, each one level lower: Raft warns of
// every election, and counts a peer that is down as an error of this node.
type raftLogger struct {
	hclog.Logger // discards what is not overridden
	log          *slog.Logger
}

func newRaftLogger(log *slog.Logger) hclog.Logger {
	return raftLogger{hclog.NewNullLogger(), log}
}

func (l raftLogger) Debug(msg string, args ...any) { l.emit(slog.LevelDebug, msg, args) }
func (l raftLogger) Info(msg string, args ...any)  { l.emit(slog.LevelDebug, msg, args) }
func (l raftLogger) Warn(msg string, args ...any)  { l.emit(slog.LevelInfo, msg, args) }
func (l raftLogger) Error(msg string, args ...any) { l.emit(slog.LevelWarn, msg, args) }

func (l raftLogger) With(...any) hclog.Logger  { return l }
func (l raftLogger) Named(string) hclog.Logger { return l }

func (l raftLogger) emit(level slog.Level, msg string, args []any) {
	ctx := context.Background()
	if !l.log.Enabled(ctx, level) {
		return
	}
	// As text, because Raft passes itself and other values that are unsafe to marshal.
	attrs := make([]slog.Attr, 0, len(args)/2)
	for ; len(args) >= 2; args = args[2:] {
		attrs = append(attrs, slog.String(fmt.Sprint(args[0]), fmt.Sprint(args[1])))
	}
	l.log.LogAttrs(ctx, level, "raft: "+msg, attrs...)
}
