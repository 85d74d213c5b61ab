package fsm

import (
	"maps"
	"sync"

	"hashkeep/internal/batch"
)

// Stats are figures for INFO and metrics. The counters are this process's own,
// and include the entries that it replayed.
type Stats struct {
	DBs [batch.Databases]struct {
		Keys    int64
		Expires int64 // keys with a deadline
	}
	UsedMemory           uint64 // as --max-memory counts it
	PeakMemory           uint64 // the highest UsedMemory after any entry
	MaxMemory            uint64 // the limit in the last entry applied
	ExpiredKeys          uint64
	ExpiredFields        uint64
	Hits, Misses         uint64
	Writes               uint64 // write commands applied
	Scripts, ScriptBytes int    // the stored scripts
	Clock                int64  // the log's, in Unix milliseconds
}

// bulletin is what the last entry left for those who must not wait for the
// Store's lock, such as the reports on health.
type bulletin struct {
	mu    sync.Mutex // held only to copy
	stats Stats
	notes map[string]string // replaced, never changed
}

// post brings the bulletin up to date. The caller holds the Store's lock.
func (s *Store) post() {
	b, x, keys := &s.bulletin, &s.writer, s.state.keys
	notes := b.notes
	if !maps.Equal(notes, s.state.notes) {
		notes = maps.Clone(s.state.notes)
	}
	stats := Stats{
		UsedMemory: uint64(keys.Bytes()), MaxMemory: x.MaxMemory,
		ExpiredKeys: x.ExpiredKeys, ExpiredFields: x.ExpiredFields,
		Hits: x.Hits, Misses: x.Misses, Writes: x.Writes, Clock: s.Clock(),
	}
	stats.PeakMemory = max(b.stats.PeakMemory, stats.UsedMemory)
	for i := range stats.DBs {
		stats.DBs[i].Keys, stats.DBs[i].Expires = keys.Count(i)
	}
	stats.Scripts, stats.ScriptBytes = keys.Scripts()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stats, b.notes = stats, notes
}

// Stats counts expired keys until they are reclaimed. It does not wait for an entry.
func (s *Store) Stats() Stats {
	s.bulletin.mu.Lock()
	defer s.bulletin.mu.Unlock()
	stats := s.bulletin.stats
	stats.Hits, stats.Misses = stats.Hits+s.hits.Load(), stats.Misses+s.misses.Load()
	return stats
}

// Note returns the cluster's note under key, or "". It does not wait for an entry.
func (s *Store) Note(key string) string {
	s.bulletin.mu.Lock()
	defer s.bulletin.mu.Unlock()
	return s.bulletin.notes[key]
}
