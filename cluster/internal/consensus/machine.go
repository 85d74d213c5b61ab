package consensus

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/health"
	"hashkeep/cluster/internal/recorder"
	"hashkeep/cluster/internal/roster"
	"hashkeep/cluster/internal/storage"
	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/limits"
	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
)

// ErrStopping ends what a node was doing when it is told to stop.
var ErrStopping = errors.New("this node is stopping")

// Applied is what the proposer of an entry gets back.
type Applied struct {
	Term, Index uint64
	Results     []batch.Result
}

// Machine is the raft.FSM. It keeps, beside the store, what a snapshot's
// metadata needs.
type Machine struct {
	Store    *fsm.Store
	Folder   *storage.Folder
	Memory   limits.Memory
	MaxLevel uint64
	Stop     <-chan struct{}
	// Snapshotting is held while a snapshot is written, which holds on to the data.
	Snapshotting notify.Turn
	Applying     health.Watch
	History      *recorder.Recorder // may be nil

	// These are told of each entry or snapshot, of each configuration, and of a fault that ends the node.
	OnApplied, OnReconfigured func()
	OnFailed                  func(error)

	level   uint64 // as keepLevel last saw it
	loaded  atomic.Bool
	loading atomic.Int64                // the size of the snapshot that restore is reading
	ended   atomic.Uint64               // counts the snapshots that have been written or restored
	arrived atomic.Pointer[fsm.Decoded] // the leader's snapshot, from its arrival until restore

	// mu is held to change the store, so that its holder sees term and members
	// as of the store's applied index.
	mu      sync.Mutex
	term    uint64
	begun   bool // the history has heard of a first state
	members atomic.Pointer[roster.Committed]
}

var _ raft.BatchingFSM = (*Machine)(nil)

// Load restores the snapshot and replays the log through the given index.
// Raft would replay nothing before it hears from a leader.
func (m *Machine) Load(through uint64) error {
	if m.Folder.Snapshots.Latest().Index > 0 {
		_, source, err := m.Folder.Snapshots.Open("")
		if err != nil {
			return err
		}
		if err := errors.Join(m.restore(source), source.Close()); err != nil {
			return err
		}
	} else {
		m.noteLoaded()
	}
	for e, err := range readAhead(m.Folder.Log.Read, m.Store.Applied()+1, min(through, m.Folder.Log.Last())) {
		if notify.Closed(m.Stop) {
			return ErrStopping
		}
		if err == nil {
			_, err = m.apply(e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Open is Load of all that is known to be committed. The folder then has that level, and the machine is Loaded.
func (m *Machine) Open() error {
	err := m.Load(m.Folder.Log.Committed())
	if err == nil {
		err = m.keepLevel()
	}
	m.loaded.Store(err == nil)
	return err
}

// Loaded is false until Open has succeeded, and while a snapshot takes the place of the data.
func (m *Machine) Loaded() bool { return m.loaded.Load() }

// Loading returns the size of the snapshot that is being read, or 0.
func (m *Machine) Loading() int64 { return m.loading.Load() }

// Snapshots counts the snapshots that have been written or restored.
func (m *Machine) Snapshots() uint64 { return m.ended.Load() }

// Hold keeps entries from being applied until release is called.
func (m *Machine) Hold() (release func()) {
	m.mu.Lock()
	return m.mu.Unlock
}

// ApplyBatch implements raft.BatchingFSM, which unlike raft.FSM is given
// configuration entries too.
func (m *Machine) ApplyBatch(entries []*raft.Log) []any {
	responses := make([]any, len(entries))
	for i, e := range entries {
		responses[i] = m.Apply(e)
	}
	return responses
}

// Apply implements raft.FSM.
func (m *Machine) Apply(e *raft.Log) any {
	m.Applying.Begin(monotonic.Now())
	results, err := m.apply(e)
	m.Applying.End()
	if err == nil {
		err = m.keepLevel()
	}
	if err != nil {
		m.OnFailed(err)
		runtime.Goexit() // of Raft's apply loop: nothing may follow an entry that was not applied
	}
	m.Folder.Log.NoteCommitted(e.Index)
	if e.Type == raft.LogConfiguration {
		m.OnReconfigured()
	}
	m.OnApplied()
	return &Applied{Term: e.Term, Index: e.Index, Results: results}
}

func (m *Machine) apply(e *raft.Log) (results []batch.Result, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case e.Index <= m.Store.Applied(): // Load has replayed it
		return nil, nil
	case e.Type == raft.LogCommand:
		if results, err = m.Store.Apply(e.Index, e.Data); err != nil {
			return nil, fmt.Errorf("cannot apply entry %d of %s: %w; if a newer Hashkeep wrote it, upgrade this node", e.Index, m.Folder.Log.Path(), err)
		}
	case e.Type == raft.LogConfiguration:
		m.members.Store(&roster.Committed{Index: e.Index, Servers: raft.DecodeConfiguration(e.Data).Servers})
		m.Store.Advance(e.Index)
	default: // Raft never passes on its no-ops, so Load must not count them either.
		return nil, nil
	}
	m.term = e.Term
	m.History.Applied(e.Index, len(e.Data), m.Store.Clock(), m.Store.ClockShift())
	return results, nil
}

// Restore implements raft.FSM, for a snapshot that the leader has sent.
func (m *Machine) Restore(source io.ReadCloser) error {
	s := m.Folder.Snapshots.Latest()
	err := m.Folder.Log.Follow(s.Index, s.Term)
	if err == nil && m.arrived.Load() == nil && !m.holdsBoth(s.Size) {
		err = m.replace(source)
	} else if err == nil {
		err = m.restore(source)
	}
	if err == nil {
		err = m.keepLevel()
	}
	if err != nil {
		m.OnFailed(err)
		return err
	}
	m.OnApplied()
	return nil
}

// restore reads source, which is the newest snapshot, unless that was decoded as it arrived.
func (m *Machine) restore(source io.Reader) error { return m.restoreWith(m.Store.Restore, source) }

// replace loads the leader's snapshot in the place of the data.
func (m *Machine) replace(source io.Reader) error {
	if !m.Snapshotting.Take(snapshotWait, m.Stop) {
		return ErrStopping
	}
	defer m.Snapshotting.End()
	m.loaded.Store(false)
	err := m.restoreWith(func(r io.Reader) error { return m.Store.Replace(r, runtime.GC) }, source)
	m.loaded.Store(err == nil)
	return err
}

// holdsBoth reports whether a snapshot of that size can be loaded beside the data.
func (m *Machine) holdsBoth(size int64) bool {
	return m.Memory.HoldsBoth(m.Store.Stats().UsedMemory, uint64(size))
}

func (m *Machine) restoreWith(read func(io.Reader) error, source io.Reader) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.Folder.Snapshots.Latest()
	// First, as in apply: old members at a new index would look like a removal.
	m.members.Store(&roster.Committed{Index: s.ConfigurationIndex, Servers: s.Configuration.Servers})
	m.loading.Store(s.Size)
	defer m.loading.Store(0)
	if state := m.arrived.Swap(nil); state != nil && state.Index() == s.Index {
		m.Store.Install(state)
	} else if err := read(source); err != nil {
		return disk.Damaged(s.Path, err)
	}
	if index := m.Store.Applied(); index != s.Index {
		return disk.Damaged(s.Path, fmt.Errorf("it holds the state at entry %d, not %d", index, s.Index))
	}
	m.term = s.Term
	m.noteLoaded()
	m.ended.Add(1)
	return nil
}

// Snapshot implements raft.FSM. Raft is configured never to call it.
func (*Machine) Snapshot() (raft.FSMSnapshot, error) {
	return nil, errors.New("snapshots are taken with save")
}

// Members returns the last configuration that was applied.
func (m *Machine) Members() roster.Committed {
	if c := m.members.Load(); c != nil {
		return *c
	}
	return roster.Committed{}
}

// position describes the applied state. The caller holds mu, or nothing is being applied.
func (m *Machine) position() *raft.SnapshotMeta {
	config := m.Members()
	return &raft.SnapshotMeta{
		Version: raft.SnapshotVersionMax, Index: m.Store.Applied(), Term: m.term,
		Configuration: raft.Configuration{Servers: config.Servers}, ConfigurationIndex: config.Index,
	}
}

// save writes a snapshot without holding up applies.
func (m *Machine) save() error {
	release := m.Hold()
	view, at := m.Store.View(), m.position()
	awaitHistory, end := m.History.Snapshotting(at.Index, m.Store.Clock())
	release()
	defer end()
	defer m.ended.Add(1)
	defer view.Release()
	if at.Index <= m.Folder.Snapshots.Latest().Index {
		return nil
	}
	sink, err := m.Folder.Snapshots.Create(at.Version, at.Index, at.Term, at.Configuration, at.ConfigurationIndex, nil)
	if err != nil {
		return err
	}
	if err := view.WriteSnapshot(&pacedWriter{Writer: sink, stop: m.Stop}); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	view.Release()
	awaitHistory() // a start cannot record what a snapshot has replaced
	return sink.Close()
}

// keepLevel notes the applied level in the folder, which older programs then refuse.
func (m *Machine) keepLevel() error {
	level := m.Store.Level()
	if level == m.level {
		return nil
	}
	if err := m.Folder.RaiseLevel(level); err != nil {
		return err
	}
	if level > m.MaxLevel {
		return fmt.Errorf("the cluster has risen to level %d, and levels never go down: raise or drop --max-level", level)
	}
	m.level = level
	return nil
}

// Isolate saves the state at index as a snapshot whose only member is self. The next start drops the log, which lacks that index.
func (m *Machine) Isolate(self roster.Member, index uint64) (err error) {
	if err := m.keepLevel(); err != nil {
		return err
	}
	if m.term, err = m.Folder.Stable.Term(); err != nil {
		return err
	}
	self.Suffrage = raft.Voter
	m.Store.Advance(index)
	m.members.Store(&roster.Committed{Index: index, Servers: roster.Roster{self}})
	return m.save()
}
