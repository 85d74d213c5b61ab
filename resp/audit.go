package resp

import (
	"cmp"
	"context"
	"errors"
	"log/slog"

	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/journal"
)

// audit logs who has asked for a change, unless it was certainly not made, and passes its error on.
func (c *conn) audit(err error, what string, details ...slog.Attr) error {
	if err != nil && !errors.Is(err, batch.ErrUnknown) {
		return err
	}
	details = append(details, slog.String("user", c.userName()), slog.String("client", c.sock.RemoteAddr().String()))
	if err != nil {
		details = append(details, slog.String("outcome", "unknown"))
	}
	c.srv.cfg.Logger.LogAttrs(context.Background(), slog.LevelInfo, what, details...)
	return err
}

// swept logs a flush, swap or restore that the store has applied, unless a start only replays it.
func (s *Server) swept(sweep fsm.Sweep) {
	own := sweep.Origin == s.node.Origin()
	if !own && sweep.Time < s.started.UnixMilli() {
		return
	}
	if c := s.client(sweep.Client); own && c != nil && sweep.User == "" { // below level 3 the log does not say
		sweep.User, sweep.Addr = c.profiled().user, c.sock.RemoteAddr().String()
	}
	s.cfg.Logger.Warn("a client flushed, swapped or restored data", "command", sweep.Command, "index", sweep.Index,
		"user", cmp.Or(sweep.User, "(unknown here)"), "client", cmp.Or(sweep.Addr, "(unknown here)"))
	s.cfg.Journal.Tally(journal.Warn, "A client ran "+sweep.Command)
}

// client returns a connection by its ID, or nil.
func (s *Server) client(id uint64) *conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.conns[id]
}

// linger keeps a closed connection known until this node has applied its writes, whose log lines may need it.
func (c *conn) linger() {
	if c.seenIndex > c.srv.store.Applied() {
		c.srv.node.CatchUp(c.seenIndex)
	}
}
