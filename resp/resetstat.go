package resp

import (
	"hashkeep/internal/wire"
	"hashkeep/resp/internal/stats"
)

// counts are the figures of INFO that CONFIG RESETSTAT sets back to 0. The
// counters behind them never go back, because metrics must not. INFO subtracts
// their values at the last reset.
type counts struct {
	stats    map[string]uint64 // by INFO's name
	commands []stats.Totals    // in the table's order
	errors   map[string]uint64 // by code
}

func (s *Server) count() *counts {
	data, errors := s.store.Stats(), s.stats.Errors()
	c := &counts{errors: errors, stats: map[string]uint64{
		"total_connections_received": s.admitted.Load(), "total_commands_processed": s.Commands(), "rejected_connections": s.rejected.Load(),
		"expired_subkeys": data.ExpiredFields, "expired_keys": data.ExpiredKeys, "evicted_clients": s.memory.Evicted.Load(),
		"keyspace_hits": data.Hits, "keyspace_misses": data.Misses,
	}}
	for name, reason := range map[string]string{"auth": "auth", "cmd": "command", "key": "key", "channel": "channel"} {
		c.stats["acl_access_denied_"+name] = s.denials.Count(reason)
	}
	for _, n := range errors {
		c.stats["total_error_replies"] += n
	}
	for _, e := range s.table.all {
		c.commands = append(c.commands, s.stats.Of(e.cmd.ID))
	}
	return c
}

// countSinceReset leaves out the errors that have not occurred since.
func (s *Server) countSinceReset() *counts {
	base := s.lastReset.Load() // first, so that it is never ahead
	c := s.count()
	if base == nil {
		return c
	}
	for name, n := range base.stats {
		c.stats[name] -= n
	}
	for code, n := range base.errors {
		if c.errors[code] -= n; c.errors[code] == 0 {
			delete(c.errors, code)
		}
	}
	for i := range c.commands {
		t, old := &c.commands[i], &base.commands[i]
		t.Calls, t.Rejected, t.Failed, t.Spent = t.Calls-old.Calls, t.Rejected-old.Rejected, t.Failed-old.Failed, t.Spent-old.Spent
	}
	return c
}

func cmdConfigResetStat(s *Server, out *wire.Writer, _ [][]byte) {
	s.lastReset.Store(s.count())
	out.OK()
}

// counted returns the figures since the last reset, which it gathers once.
func (r *report) counted() *counts {
	if r.counts == nil {
		r.counts = r.srv.countSinceReset()
	}
	return r.counts
}

func (r *report) counters(names ...string) {
	for _, name := range names {
		r.uint(name, r.counted().stats[name])
	}
}
