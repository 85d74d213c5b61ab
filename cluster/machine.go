package cluster

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/health"
	"hashkeep/cluster/internal/roster"
	"hashkeep/cluster/internal/storage"
	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/clock"
	"hashkeep/internal/limits"
)

// applied is what the proposer of an entry gets back.
type applied struct {
	term, index uint64
	results     []batch.Result
}

// machine is the raft.FSM. It keeps, beside the store, what a snapshot's
// metadata needs.
type machine struct {
	store        *fsm.Store
	folder       *storage.Folder
	applied      func()
	reconfigured func()
	failed       func(error)
	replace      func(io.Reader) error // loads a snapshot that does not fit beside the data
	memory       limits.Memory
	maxLevel     uint64
	level        uint64 // as keepLevel last saw it

	applying health.Watch
	loading  atomic.Int64                // the size of the snapshot that restore is reading
	ended    atomic.Uint64               // counts the snapshots that have been written or restored
	arrived  atomic.Pointer[fsm.Decoded] // the leader's snapshot, from its arrival until restore

	// mu is held to change the store, so that its holder sees term and members
	// as of the store's applied index.
	mu      sync.Mutex
	term    uint64
	members atomic.Pointer[roster.Committed]
}

var _ raft.BatchingFSM = (*machine)(nil)

// load restores the snapshot and replays the log through the given index.
// Raft would replay nothing before it hears from a leader.
func (m *machine) load(through uint64, stop <-chan struct{}) error {
	if m.folder.Snapshots.Latest().Index > 0 {
		_, source, err := m.folder.Snapshots.Open("")
		if err != nil {
			return err
		}
		if err := errors.Join(m.restore(source), source.Close()); err != nil {
			return err
		}
	}
	for index := m.store.Applied() + 1; index <= min(through, m.folder.Log.Last()); index++ {
		select {
		case <-stop:
			return errStopping
		default:
		}
		var e raft.Log
		if err := m.folder.Log.Read(index, &e); err != nil {
			return err
		}
		if _, err := m.apply(&e); err != nil {
			return err
		}
	}
	return nil
}

// ApplyBatch implements raft.BatchingFSM, which unlike raft.FSM is given
// configuration entries too.
func (m *machine) ApplyBatch(entries []*raft.Log) []any {
	responses := make([]any, len(entries))
	for i, e := range entries {
		responses[i] = m.Apply(e)
	}
	return responses
}

// Apply implements raft.FSM.
func (m *machine) Apply(e *raft.Log) any {
	m.applying.Begin(clock.Now())
	results, err := m.apply(e)
	m.applying.End()
	if err == nil {
		err = m.keepLevel()
	}
	if err != nil {
		m.failed(err)
		runtime.Goexit() // of Raft's apply loop: nothing may follow an entry that was not applied
	}
	m.folder.Log.NoteCommitted(e.Index)
	if e.Type == raft.LogConfiguration {
		m.reconfigured()
	}
	m.applied()
	return &applied{term: e.Term, index: e.Index, results: results}
}

func (m *machine) apply(e *raft.Log) (results []batch.Result, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case e.Index <= m.store.Applied(): // load has replayed it
		return nil, nil
	case e.Type == raft.LogCommand:
		if results, err = m.store.Apply(e.Index, e.Data); err != nil {
			return nil, fmt.Errorf("cannot apply entry %d of %s: %w; if a newer Hashkeep wrote it, upgrade this node", e.Index, m.folder.Log.Path(), err)
		}
	case e.Type == raft.LogConfiguration:
		m.members.Store(&roster.Committed{Index: e.Index, Servers: raft.DecodeConfiguration(e.Data).Servers})
		m.store.Advance(e.Index)
	default: // Raft never passes on its no-ops, so load must not count them either.
		return nil, nil
	}
	m.term = e.Term
	return results, nil
}

// Restore implements raft.FSM, for a snapshot that the leader has sent.
func (m *machine) Restore(source io.ReadCloser) error {
	s := m.folder.Snapshots.Latest()
	err := m.folder.Log.Follow(s.Index, s.Term)
	if err == nil && m.arrived.Load() == nil && !m.holdsBoth(s.Size) {
		err = m.replace(source)
	} else if err == nil {
		err = m.restore(source)
	}
	if err == nil {
		err = m.keepLevel()
	}
	if err != nil {
		m.failed(err)
		return err
	}
	m.applied()
	return nil
}

// restore reads source, which is the newest snapshot, unless that was decoded as it arrived.
func (m *machine) restore(source io.Reader) error { return m.restoreWith(m.store.Restore, source) }

// holdsBoth reports whether a snapshot of that size can be loaded beside the data.
func (m *machine) holdsBoth(size int64) bool {
	return m.memory.HoldsBoth(m.store.Stats().UsedMemory, uint64(size))
}

func (m *machine) restoreWith(read func(io.Reader) error, source io.Reader) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.folder.Snapshots.Latest()
	// First, as in apply: old members at a new index would look like a removal.
	m.members.Store(&roster.Committed{Index: s.ConfigurationIndex, Servers: s.Configuration.Servers})
	m.loading.Store(s.Size)
	defer m.loading.Store(0)
	if state := m.arrived.Swap(nil); state != nil && state.Index() == s.Index {
		m.store.Install(state)
	} else if err := read(source); err != nil {
		return disk.Damaged(s.Path, err)
	}
	if index := m.store.Applied(); index != s.Index {
		return disk.Damaged(s.Path, fmt.Errorf("it holds the state at entry %d, not %d", index, s.Index))
	}
	m.term = s.Term
	m.ended.Add(1)
	return nil
}

// Snapshot implements raft.FSM. Raft is configured never to call it.
func (*machine) Snapshot() (raft.FSMSnapshot, error) {
	return nil, errors.New("snapshots are taken with save")
}

// committedMembers returns the last configuration that was applied.
func (m *machine) committedMembers() roster.Committed {
	if c := m.members.Load(); c != nil {
		return *c
	}
	return roster.Committed{}
}

// position describes the applied state. The caller holds mu, or nothing is being applied.
func (m *machine) position() *raft.SnapshotMeta {
	config := m.committedMembers()
	return &raft.SnapshotMeta{
		Version: raft.SnapshotVersionMax, Index: m.store.Applied(), Term: m.term,
		Configuration: raft.Configuration{Servers: config.Servers}, ConfigurationIndex: config.Index,
	}
}

// save writes a snapshot without holding up applies. It gives up once stop closes.
func (m *machine) save(stop <-chan struct{}) error {
	m.mu.Lock()
	view, at := m.store.View(), m.position()
	m.mu.Unlock()
	defer m.ended.Add(1)
	defer view.Release()
	if at.Index <= m.folder.Snapshots.Latest().Index {
		return nil
	}
	sink, err := m.folder.Snapshots.Create(at.Version, at.Index, at.Term, at.Configuration, at.ConfigurationIndex, nil)
	if err != nil {
		return err
	}
	if err := view.WriteSnapshot(&pacedWriter{Writer: sink, stop: stop}); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}
