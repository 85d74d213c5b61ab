package fsm

import (
	"io"
	"maps"
	"slices"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/backup"
	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

// WriteSnapshot writes everything that is replicated. Equal states give equal bytes.
func (v *View) WriteSnapshot(w io.Writer) error {
	st, c := &v.state, v.state.keys.Clock()
	out := backup.NewWriter(w, backup.Snapshot, uint32(st.level), st.index, uint64(c.Now))
	if st.level > 1 {
		out.Write(backup.Record{Tag: backup.Offset, A: uint64(c.Offset), Value: c.AppendSteps(nil)})
	}
	st.keys.WriteVersions(out)
	for _, name := range slices.Sorted(maps.Keys(st.notes)) {
		out.Write(backup.Record{Tag: backup.Note, Name: []byte(name), Value: []byte(st.notes[name])})
	}
	writeLedger(out, &st.ledger)
	st.staged.write(out)
	st.keys.WriteKeys(out)
	return out.Close()
}

func writeLedger(out *backup.Writer, l *ledger) {
	out.Write(backup.Record{Tag: backup.Evicted, A: l.evicted})
	for _, from := range l.byLastUse() {
		out.Write(backup.Record{Tag: backup.Origin, A: from.id, B: from.lowest, Value: codec.AppendUint(nil, from.used, from.since)})
		for _, r := range from.replies {
			rec := backup.Record{Tag: backup.Reply, A: r.seq, Value: r.resp}
			if r.kept {
				rec.B = 1
			}
			out.Write(rec)
		}
	}
}

// Restore replaces the state with a snapshot's. Reads go on from the old state
// until the whole snapshot has been checked; after an error nothing has changed.
func (s *Store) Restore(r io.Reader) error {
	d, err := Decode(r)
	if err == nil {
		s.Install(d)
	}
	return err
}

// Decoded is the state that a snapshot holds, in no Store yet.
type Decoded struct{ state state }

// Index returns the index of the last entry that the state reflects.
func (d *Decoded) Index() uint64 { return d.state.index }

// Decode reads and checks a whole snapshot, on all processors.
func Decode(r io.Reader) (*Decoded, error) {
	in := snapshotReader{state: newState()}
	in.keys.Into = in.state.keys
	decoder := backup.Decoder{Format: backup.Snapshot}
	if err := backup.ReadParallel(&decoder, r, keyspace.NewPreparer, in.load); err != nil {
		return nil, err
	}
	in.state.level = uint64(decoder.Version)
	return &Decoded{in.state}, nil
}

// Install replaces the state with d, which must not be used again.
func (s *Store) Install(d *Decoded) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.install(d)
}

func (s *Store) install(d *Decoded) {
	s.state = d.state
	if o := s.writer.Observer; o != nil {
		o.AllChanged()
	}
	if s.listener != nil {
		s.listener.Skipped()
	}
	s.publish()
}

// snapshotReader builds a state from records.
type snapshotReader struct {
	state  state
	keys   keyspace.Reader
	sender *sender // that of the Reply records that follow
}

func (in *snapshotReader) load(rec *backup.Record, key *keyspace.Prepared) error {
	if key != nil {
		return in.keys.Add(key)
	}
	st := &in.state
	switch rec.Tag {
	case backup.Begin:
		st.index = rec.A
		st.keys.SetClock(clock.Clock{Now: clock.Time(rec.B)})
	case backup.Offset:
		c, err := clock.Decode(uint64(st.keys.Clock().Now), rec.A, rec.Value)
		st.keys.SetClock(c)
		return err
	case backup.Staged:
		return st.staged.load(rec)
	case backup.Note:
		st.notes[string(rec.Name)] = string(rec.Value)
	case backup.Evicted, backup.Origin, backup.Reply:
		return in.loadLedger(rec)
	default:
		return in.keys.Load(rec)
	}
	return nil
}

func (in *snapshotReader) loadLedger(rec *backup.Record) error {
	l := &in.state.ledger
	switch rec.Tag {
	case backup.Evicted:
		l.evicted = rec.A
	case backup.Origin:
		if l.senders[rec.A] != nil || len(l.senders) == maxSenders {
			return keyspace.ErrMisplaced
		}
		r := codec.NewReader(rec.Value)
		in.sender = &sender{id: rec.A, lowest: rec.B, used: r.Uint(), since: r.Uint()}
		l.add(in.sender)
		return r.End()
	default:
		from := in.sender
		if from == nil || len(from.replies) > 0 && from.replies[len(from.replies)-1].seq >= rec.A {
			return keyspace.ErrMisplaced
		}
		from.replies = append(from.replies, outcome{seq: rec.A, resp: chunked.Append(nil, rec.Value), kept: rec.B != 0})
		l.bytes += len(rec.Value)
	}
	return nil
}
