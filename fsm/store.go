package fsm

import (
	"fmt"
	"sync"
	"sync/atomic"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/lanes"
	"hashkeep/fsm/internal/script"
	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
)

// Store is one replica of the state machine.
type Store struct {
	mu       sync.RWMutex
	state    state
	listener Listener   // may be nil
	nextDue  clock.Time // the keyspace's next deadline

	applied      atomic.Uint64 // state.index
	level        atomic.Uint64 // state.level
	clock        atomic.Int64  // the log's, in Unix time
	due          atomic.Int64  // the Unix time of the next tick: 0 for never, 1 for at once
	shift        atomic.Int64  // see ClockShift
	work         atomic.Int64  // the writer's
	hits, misses atomic.Uint64 // of reads
	bulletin     bulletin

	lanes      *lanes.Lanes // of long reads
	memoryFull func() bool  // see WatchMemory

	entry    batch.Entry // Apply's, as are the next four
	applying uint64      // the entry's index
	writer   executor
	effects  script.Applier
	scratch  []byte
	readers  sync.Pool
}

// Observer hears of changes as they are made. Its methods run under the
// Store's lock, so they must not block or call the Store.
type Observer interface {
	// KeyChanged gets the Origin and Client of the batch that made the change,
	// or zeros for an expiry. key is valid only during the call.
	KeyChanged(key []byte, origin, client uint64)
	// AllChanged follows FLUSHDB, FLUSHALL, SWAPDB, Restore and a restored backup.
	AllChanged()
}

// New returns an empty Store.
func New() *Store {
	s := &Store{state: newState(), lanes: lanes.New(), memoryFull: func() bool { return false }}
	s.writer.Writable = true
	var readers atomic.Uint64
	s.readers.New = func() any {
		x := &executor{}
		x.Seed(readers.Add(1), clock.Time(s.Clock()))
		return x
	}
	s.publish()
	return s
}

// Observe sets the Observer.
func (s *Store) Observe(o Observer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.writer.Observer = o
}

// The keys and fields that one entry reclaims. An entry with batches pays in
// proportion to its size, so writes cannot outrun reclamation.
const (
	reclaimPerTick  = 2048
	reclaimPerEntry = 128
	bytesPerReclaim = 16
)

// Apply runs the log entry at index, atomically, and returns one Result for
// each of its batches, the rehearsed ones first. It keeps no reference to entry. An error means that the
// entry is damaged or needs a newer program: nothing has changed, and the node
// must stop.
func (s *Store) Apply(index uint64, entry []byte) ([]batch.Result, error) {
	e := &s.entry
	defer func() { clear(e.Batches); e.Rehearsed, e.Piece = nil, nil }()
	if err := decodeEntry(e, entry); err != nil {
		return nil, fmt.Errorf("log entry %d: %w", index, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if e.Piece != nil && !e.Piece.Last() {
		s.advance(index, s.state.with(e.Piece))
		return nil, nil
	}
	part, fresh, err := s.state.rehearsalOf(e)
	if err != nil {
		return nil, fmt.Errorf("log entry %d: %w", index, err)
	}
	rehearsed := 0
	if s.state.staged = (staged{}); part != nil {
		rehearsed = len(part.Batches)
	}
	results := make([]batch.Result, rehearsed+len(e.Batches))
	s.applying = index
	s.beginMessages()
	if rehearsed > 0 {
		s.applyRehearsed(index, part, fresh, results)
	}
	now, x := s.state.enter(index, e), &s.writer
	x.begin(&s.state, 0)
	x.MaxMemory = e.MaxMemory
	x.Seed(index, now)
	x.Sender, x.Client = 0, 0
	if clock.Passed(s.nextDue, now) {
		budget := reclaimPerTick
		if len(results) > 0 {
			budget = reclaimPerEntry + len(entry)/bytesPerReclaim
		}
		x.Reclaim(budget, x.Level >= level3)
	}
	x.ration()
	for i := range e.Batches {
		x.prefetchAcross(e.Batches, i)
		results[rehearsed+i] = s.applyBatch(&e.Batches[i])
	}
	if x.endRation(); s.building() {
		x.BuildIndexes(buildWork)
	}
	x.end()
	s.endMessages()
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
	s.writer.Sender, s.writer.Client, s.writer.Author = b.Origin, b.Client, batch.Author{}
	resp := s.writer.run(s.scratch[:0], b.Request)
	if m := &s.writer.Meter; m.Stopped() != 0 {
		m.Allow(m.Left())
		resp = append(resp, batch.Unfinished)
	}
	if cap(resp) <= maxScratch {
		s.scratch = resp
	}
	if cap(resp) <= maxScratch || len(resp) < cap(resp)/2 {
		resp = chunked.Append(nil, resp)
	}
	s.state.ledger.remember(from, b.Seq, resp, s.state.level)
	return batch.Result{RESP: resp}
}

// publish updates what is read without the lock.
func (s *Store) publish() {
	c := s.state.keys.Clock()
	s.nextDue = s.state.keys.NextDeadline()
	if next := clock.Earlier(s.nextDue, c.NextTick()); clock.Passed(next, c.Now) || s.building() {
		s.due.Store(1)
	} else {
		s.due.Store(c.Offset.Unix(next))
	}
	s.work.Store(s.writer.Meter.Used())
	s.level.Store(s.state.level)
	s.clock.Store(c.Unix())
	s.shift.Store(-int64(c.Offset))
	s.post()
	s.applied.Store(s.state.index)
}

// Advance notes a log entry that is not the state machine's.
func (s *Store) Advance(index uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.advance(index, staged{})
}

func (s *Store) advance(index uint64, now staged) {
	s.state.index, s.state.staged = index, now
	s.applied.Store(index)
}

// Work returns what this process's entries have cost beyond their bytes, in
// units of about a nanosecond, without waiting.
func (s *Store) Work() int64 { return s.work.Load() }

// Applied returns the index of the last entry applied, without waiting.
func (s *Store) Applied() uint64 { return s.applied.Load() }

// Level returns the level that the log has reached, without waiting.
func (s *Store) Level() uint64 { return s.level.Load() }

// Clock returns the log's clock in Unix milliseconds, or 0 before any entry,
// without waiting.
func (s *Store) Clock() int64 { return s.clock.Load() }

// TickDue reports whether an entry stamped now would reclaim something, build
// an index, or is needed to keep the clock moving after a step back.
func (s *Store) TickDue(now int64) bool {
	due := s.due.Load()
	return due != 0 && due <= now
}
