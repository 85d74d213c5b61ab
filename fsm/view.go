package fsm

import (
	"crypto/sha256"
	"encoding/hex"
	"io"
	"maps"
	"sync"

	"hashkeep/fsm/internal/clock"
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
	s.gen++
	s.views.Add(1)
	v := &View{state: s.state, release: sync.OnceFunc(func() { s.views.Add(-1) })}
	v.state.versions.latest = nil
	v.state.ledger = s.state.ledger.clone()
	v.state.notes = maps.Clone(s.state.notes)
	if s.state.staging != nil {
		v.state.staging = s.state.staging.clone()
	}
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
	out := backup.NewWriter(w, backup.Backup, 1, v.state.index, v.state.clock.Offset.Unix(v.state.clock.Now))
	(&dataWriter{out: out, omitThrough: v.state.clock.Now, offset: v.state.clock.Offset}).write(&v.state.dbs)
	return out.Close()
}

// dataWriter writes databases as records.
type dataWriter struct {
	out         *backup.Writer
	omitThrough int64        // what has expired by then is left out
	offset      clock.Offset // is taken off every deadline
	versions    bool
	packed      []byte
}

func (w *dataWriter) write(dbs *databases) {
	for i := range dbs {
		if dbs[i].keys.len > 0 {
			w.out.Write(backup.Record{Tag: backup.Database, A: uint64(i)})
			dbs[i].keys.walk(w.writeKey)
		}
	}
}

func (w *dataWriter) writeKey(it *item[header]) bool {
	var v value
	if v.decode(it); passed(v.schedule().death, w.omitThrough) {
		return true
	}
	rec := backup.Record{Name: it.name(), A: uint64(w.offset.Unix(v.deadline))}
	if w.versions {
		rec.B = v.version
	}
	switch {
	case v.kind == kindString:
		text := v.text()
		rec.Tag, rec.Value = backup.String, text[:min(len(text), backup.PieceSize)]
		return w.out.Write(rec) && w.out.WritePieces(backup.Piece, text[len(rec.Value):])
	case v.big == nil:
		rec.Tag, rec.Value = backup.SmallHash, v.body
		if v.volatile && w.omitThrough > 0 {
			w.packed = w.packed[:0]
			for f, body := (field{}), v.body; len(body) > 0; {
				if body = f.unpack(body); !passed(f.deadline, w.omitThrough) {
					w.packed = appendField(w.packed, field{f.name, f.value, w.offset.Unix(f.deadline)})
				}
			}
			rec.Value = w.packed
		}
		return w.out.Write(rec)
	}
	rec.Tag = backup.LargeHash
	return w.out.Write(rec) && v.big.fields.walk(func(it *item[int64]) bool {
		f := fieldOf(it)
		return passed(f.deadline, w.omitThrough) ||
			w.out.Write(backup.Record{Tag: backup.Field, A: uint64(w.offset.Unix(f.deadline)), Name: f.name, Value: f.value})
	})
}
