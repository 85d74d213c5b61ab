package consensus

import (
	"github.com/hashicorp/raft"

	"hashkeep/internal/history"
)

// Entry returns the state machine's data of a log entry, or nil if it is one of Raft's own.
func (m *Machine) Entry(index uint64) ([]byte, error) {
	var e raft.Log
	if err := m.Folder.Log.Read(index, &e); err != nil || e.Type != raft.LogCommand {
		return nil, err
	}
	return e.Data, nil
}

// noteLoaded tells the history that the state is now the newest snapshot's.
func (m *Machine) noteLoaded() {
	s, clock, cause := m.Folder.Snapshots.Latest(), m.Store.Clock(), history.Started
	if s.Index > 0 && s.Index == m.Folder.Identity().RecoveredAt {
		// Until the recovery, the lost majority may have had another state.
		clock, cause = max(clock, s.Saved.UnixMilli()), history.Recovered
	} else if m.begun {
		cause = history.Installed
	}
	m.begun = true
	m.History.Loaded(s.Index, clock, m.Store.ClockShift(), m.Folder.Log.Last(), cause)
}
