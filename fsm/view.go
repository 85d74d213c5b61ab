package fsm

import (
	"crypto/sha256"
	"encoding/hex"
	"io"
	"maps"

	"hashkeep/internal/backup"
)

// View is the state at one index. It stays as it is while the Store goes on.
type View struct {
	state   state
	release func()
}

// View takes a view without copying the data. Until it is released, it holds
// on to whatever the Store replaces.
func (s *Store) View() *View {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := &View{state: s.state}
	v.state.keys, v.release = s.state.keys.Fork()
	v.state.ledger, v.state.notes = s.state.ledger.clone(), maps.Clone(s.state.notes)
	return v
}

// Release ends the view. No other method but Index may be running, or be
// called afterwards. A second Release does nothing.
func (v *View) Release() { v.release() }

// Index returns the index of the last entry that the view reflects.
func (v *View) Index() uint64 { return v.state.index }

// Digest returns the SHA-256 of the view's snapshot, in hex. Replicas have the
// same at the same index, however they got there.
func (v *View) Digest() string {
	sum := sha256.New()
	_ = v.WriteSnapshot(sum) // A hash takes every write.
	return hex.EncodeToString(sum.Sum(nil))
}

// WriteBackup writes the keys and fields that have not expired.
func (v *View) WriteBackup(w io.Writer) error {
	c := v.state.keys.Clock()
	out := backup.NewWriter(w, backup.Backup, v.state.keys.BackupVersion(), v.state.index, uint64(c.Unix()))
	v.state.keys.WriteBackup(out)
	return out.Close()
}
