package fsm

import (
	"fmt"
	"sync"
	"sync/atomic"

	"hashkeep/fsm/internal/clock"
	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
)

// state is all that is replicated, and so all that a snapshot holds.
type state struct {
	index    uint64
	level    uint64
	clock    clock.Clock
	dbs      databases
	versions versions
	ledger   ledger
	notes    map[string]string
	staging  *staging // nil unless a backup is being restored
}

// stamp moves the clock for an entry.
func (st *state) stamp(time int64, stepBack bool) {
	before := st.clock.Offset
	switch {
	case st.level > 1 && !clock.Credible(time):
	case st.level > 1 && stepBack:
		st.clock.Set(time)
	default:
		st.clock.Advance(time)
	}
	// A backup's deadlines are absolute, and those staged so far would have moved.
	if s := st.staging; s != nil && st.clock.Offset != before && s.loader.dbs.nextDeadline() != 0 {
		st.staging = nil
	}
}

// Store is one replica of the state machine.
type Store struct {
	mu       sync.RWMutex
	state    state
	gen      generation
	observer Observer

	nextDue                            int64 // state.nextDeadline
	maxMemory                          uint64
	expiredKeys, expiredFields, writes uint64

	applied      atomic.Uint64 // state.index
	level        atomic.Uint64 // state.level
	clock        atomic.Int64  // the log's
	due          atomic.Int64  // nextDue in Unix time; 1 if the log's clock has passed it
	views        atomic.Int64  // Views not yet released
	hits, misses atomic.Uint64
	draws        atomic.Uint64 // seeds the random choices of reads

	entry   batch.Entry // Apply's, as are the next two
	writer  *executor
	scratch []byte
	readers sync.Pool
}

// Observer hears of changes as they are made. Its methods run under the
// Store's lock, so they must not block or call the Store.
type Observer interface {
	// KeyChanged gets the Origin and Client of the batch that made the change,
	// or zeros for an expiry. key is valid only during the call.
	KeyChanged(key []byte, origin, client uint64)
	// AllChanged follows FLUSHDB, FLUSHALL, Restore and a restored backup.
	AllChanged()
}

// New returns an empty Store.
func New() *Store {
	s := &Store{state: state{level: 1}}
	s.publish()
	s.writer = newExecutor(s, true)
	s.readers.New = func() any { return newExecutor(s, false) }
	return s
}

// Observe sets the Observer.
func (s *Store) Observe(o Observer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.observer = o
}

func (s *Store) keyChanged(key []byte, origin, client uint64) {
	if s.observer != nil {
		s.observer.KeyChanged(key, origin, client)
	}
}

func (s *Store) allChanged() {
	if s.observer != nil {
		s.observer.AllChanged()
	}
}

// Apply runs the log entry at index, atomically, and returns one Result for
// each of its batches. It keeps no reference to entry. An error means that the
// entry is damaged or needs a newer program: nothing has changed, and the node
// must stop.
func (s *Store) Apply(index uint64, entry []byte) ([]batch.Result, error) {
	e := &s.entry
	defer func() { clear(e.Batches) }()
	if err := decodeEntry(e, entry); err != nil {
		return nil, fmt.Errorf("log entry %d: %w", index, err)
	}
	results := make([]batch.Result, len(e.Batches))

	s.mu.Lock()
	defer s.mu.Unlock()
	s.state.index, s.state.level, s.maxMemory = index, max(s.state.level, e.Level), e.MaxMemory
	s.state.stamp(e.Time, e.StepBack)
	x := s.writer
	x.now = s.state.clock.Now
	x.random.Seed(index, uint64(x.now))
	if passed(s.nextDue, x.now) {
		budget := reclaimPerTick
		if len(e.Batches) > 0 {
			budget = reclaimPerEntry + len(entry)/bytesPerReclaim
		}
		x.reclaim(budget)
	}
	x.effort, x.spent = fullEffort(), 0
	for i := range e.Batches {
		results[i] = s.applyBatch(&e.Batches[i])
	}
	x.finish()
	s.publish()
	return results, nil
}

// maxScratch bounds the reply buffer that Apply keeps.
const maxScratch = 64 << 10

func (s *Store) applyBatch(b *batch.Batch) batch.Result {
	from, result := s.state.ledger.admit(b, s.state.index)
	if from == nil {
		return result
	}
	s.writer.origin, s.writer.client = b.Origin, b.Client
	resp := s.writer.run(s.scratch[:0], b.Request)
	if cap(resp) <= maxScratch {
		s.scratch = resp
	}
	if cap(resp) <= maxScratch || len(resp) < cap(resp)/2 {
		resp = chunked.Append(nil, resp)
	}
	s.state.ledger.remember(from, b.Seq, resp)
	return batch.Result{RESP: resp}
}

// publish updates what is read without the lock.
func (s *Store) publish() {
	s.nextDue = s.state.nextDeadline()
	next := earlier(s.nextDue, s.state.clock.NextTick())
	due := s.state.clock.Offset.Unix(next)
	if passed(next, s.state.clock.Now) {
		due = 1
	}
	s.due.Store(due)
	s.level.Store(s.state.level)
	s.clock.Store(s.state.clock.Offset.Unix(s.state.clock.Now))
	s.applied.Store(s.state.index)
}

// Advance notes a log entry that is not the state machine's.
func (s *Store) Advance(index uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.state.index = index
	s.applied.Store(index)
}

// Applied returns the index of the last entry applied, without waiting.
func (s *Store) Applied() uint64 { return s.applied.Load() }

// Level returns the level that the log has reached, without waiting.
func (s *Store) Level() uint64 { return s.level.Load() }

// Clock returns the log's clock in Unix milliseconds, or 0 before any entry,
// without waiting.
func (s *Store) Clock() int64 { return s.clock.Load() }

// TickDue reports whether an entry stamped now would reclaim something, or is
// needed to keep the clock moving after a step back.
func (s *Store) TickDue(now int64) bool { return passed(s.due.Load(), now) }

// Read runs a request that changes nothing, and appends its replies to dst.
// now is the wall clock in Unix milliseconds.
//
// What has expired by now but not by the log's clock could come back under a
// leader whose clock is behind. A strict read that meets such a deadline
// returns false, and must go through the log. Any other read hides the data.
func (s *Store) Read(dst []byte, req batch.Request, now int64, strict bool) (reply batch.Reply, ok bool) {
	x := s.readers.Get().(*executor)
	s.mu.RLock()
	x.now, x.strict, x.early = max(s.state.clock.Offset.Stored(now), s.state.clock.Now), strict, false
	x.effort, x.spent = fullEffort(), 0
	reply = batch.Reply{RESP: x.run(dst, req), Index: s.state.index}
	s.mu.RUnlock()
	if ok = !x.mustRetry(); !ok {
		reply.RESP, x.hits, x.misses = dst, 0, 0
	}
	x.finish()
	s.readers.Put(x)
	return reply, ok
}

// Note returns the cluster's note under key, or "".
func (s *Store) Note(key string) string {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.state.notes[key]
}

// Stats are figures for INFO and metrics. The counters are this process's own,
// and include the entries that it replayed.
type Stats struct {
	DBs [batch.Databases]struct {
		Keys    int64
		Expires int64 // keys with a deadline
	}
	UsedMemory    uint64 // as --max-memory counts it
	MaxMemory     uint64 // the limit in the last entry applied
	ExpiredKeys   uint64
	ExpiredFields uint64
	Hits, Misses  uint64
	Writes        uint64 // write commands applied
	Clock         int64  // the log's, in Unix milliseconds
}

// Stats counts expired keys until they are reclaimed.
func (s *Store) Stats() Stats {
	s.mu.RLock()
	defer s.mu.RUnlock()
	stats := Stats{
		UsedMemory: uint64(s.state.dbs.bytes()), MaxMemory: s.maxMemory,
		ExpiredKeys: s.expiredKeys, ExpiredFields: s.expiredFields,
		Hits: s.hits.Load(), Misses: s.misses.Load(), Writes: s.writes, Clock: s.Clock(),
	}
	for i := range s.state.dbs {
		stats.DBs[i].Keys, stats.DBs[i].Expires = int64(s.state.dbs[i].keys.len), s.state.dbs[i].expires
	}
	return stats
}
