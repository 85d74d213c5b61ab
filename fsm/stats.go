package fsm

import "hashkeep/internal/batch"

// Stats are figures for INFO and metrics. The counters are this process's own,
// and include the entries that it replayed.
type Stats struct {
	DBs [batch.Databases]struct {
		Keys    int64
		Expires int64 // keys with a deadline
	}
	UsedMemory           uint64 // as --max-memory counts it
	MaxMemory            uint64 // the limit in the last entry applied
	ExpiredKeys          uint64
	ExpiredFields        uint64
	Hits, Misses         uint64
	Writes               uint64 // write commands applied
	Scripts, ScriptBytes int    // the stored scripts
	Clock                int64  // the log's, in Unix milliseconds
}

// Stats counts expired keys until they are reclaimed.
func (s *Store) Stats() Stats {
	s.mu.RLock()
	defer s.mu.RUnlock()
	x := &s.writer
	stats := Stats{
		UsedMemory: uint64(s.state.keys.Bytes()), MaxMemory: x.MaxMemory,
		ExpiredKeys: x.ExpiredKeys, ExpiredFields: x.ExpiredFields,
		Hits: s.hits.Load() + x.Hits, Misses: s.misses.Load() + x.Misses, Writes: x.Writes, Clock: s.Clock(),
	}
	for i := range stats.DBs {
		stats.DBs[i].Keys, stats.DBs[i].Expires = s.state.keys.Count(i)
	}
	stats.Scripts, stats.ScriptBytes = s.state.keys.Scripts()
	return stats
}
