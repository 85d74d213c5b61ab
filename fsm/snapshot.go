package fsm

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"slices"

	"hashkeep/fsm/internal/clock"
	"hashkeep/internal/backup"
	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

// WriteSnapshot writes everything that is replicated. Equal states give equal bytes.
func (v *View) WriteSnapshot(w io.Writer) error {
	st := &v.state
	out := backup.NewWriter(w, backup.Snapshot, uint32(st.level), st.index, st.clock.Now)
	if st.level > 1 {
		out.Write(backup.Record{Tag: backup.Offset, A: uint64(st.clock.Offset), Value: st.clock.AppendSteps(nil)})
	}
	vs := &st.versions
	out.Write(backup.Record{Tag: backup.Versions, A: vs.highest, B: vs.lowest, Value: codec.AppendUint(nil, vs.floor)})
	for _, d := range vs.deletions {
		out.Write(backup.Record{Tag: backup.Deletion, A: d.id, B: d.version})
	}
	for _, name := range slices.Sorted(maps.Keys(st.notes)) {
		out.Write(backup.Record{Tag: backup.Note, Name: []byte(name), Value: []byte(st.notes[name])})
	}
	writeLedger(out, &st.ledger)
	data := dataWriter{out: out, versions: true}
	data.write(&st.dbs)
	if s := st.staging; s != nil {
		out.Write(backup.Record{Tag: backup.Staging, Name: s.token, Value: s.appendProgress(nil)})
		out.WritePieces(backup.Unread, s.decoder.Unread)
		data.write(&s.loader.dbs)
	}
	return out.Close()
}

func writeLedger(out *backup.Writer, l *ledger) {
	out.Write(backup.Record{Tag: backup.Evicted, A: l.evicted})
	for _, o := range l.byLastUse() {
		out.Write(backup.Record{Tag: backup.Origin, A: o.id, B: o.floor, Value: codec.AppendUint(nil, o.used, o.since)})
		for _, r := range o.replies {
			rec := backup.Record{Tag: backup.Reply, A: r.seq, Value: r.resp}
			if r.kept {
				rec.B = 1
			}
			out.Write(rec)
		}
	}
}

func (s *staging) appendProgress(dst []byte) []byte {
	d := &s.decoder
	dst = codec.AppendUint(codec.AppendBool(dst, s.force), uint64(s.deadline), d.Offset, uint64(d.Sum), d.Keys)
	return codec.AppendBytes(append(dst, byte(d.Last), s.loader.db), s.loader.last)
}

func (s *staging) decodeProgress(r *codec.Reader) {
	d := &s.decoder
	s.force, s.deadline, d.Offset, d.Sum, d.Keys = r.Bool(), int64(r.Uint()), r.Uint(), uint32(r.Uint()), r.Uint()
	d.Last, s.loader.db, s.loader.last = backup.Tag(r.Byte()), r.Byte(), bytes.Clone(r.Bytes())
	if s.loader.db >= batch.Databases {
		r.Fail()
	}
}

// Restore replaces the state with a snapshot's. Reads go on from the old state
// until the whole snapshot has been checked; after an error nothing has changed.
func (s *Store) Restore(r io.Reader) error {
	// The new nodes are of generation 0. If that is still the Store's, no View
	// was ever taken; if not, each is copied when it is first changed.
	var in snapshotReader
	decoder := backup.Decoder{Format: backup.Snapshot}
	if err := decoder.ReadAll(r, in.load); err != nil {
		return err
	}
	in.state.level = uint64(decoder.Version)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.state = in.state
	s.allChanged()
	s.publish()
	return nil
}

// snapshotReader builds a state from records.
type snapshotReader struct {
	state  state
	loader loader
	origin *origin // that of the Reply records that follow
}

var errMisplaced = errors.New("a misplaced record")

func (in *snapshotReader) load(rec *backup.Record) error {
	st := &in.state
	r := codec.NewReader(rec.Value)
	switch rec.Tag {
	case backup.Begin:
		st.index, st.clock.Now = rec.A, int64(rec.B)
	case backup.Offset:
		var err error
		st.clock, err = clock.Decode(uint64(st.clock.Now), rec.A, rec.Value)
		return err
	case backup.Versions:
		st.versions = versions{highest: rec.A, lowest: rec.B, floor: r.Uint()}
		return r.End()
	case backup.Deletion:
		st.versions.record(deletion{rec.A, rec.B})
	case backup.Note:
		if st.notes == nil {
			st.notes = map[string]string{}
		}
		st.notes[string(rec.Name)] = string(rec.Value)
	case backup.Evicted, backup.Origin, backup.Reply:
		return in.loadLedger(rec)
	case backup.Staging:
		if st.staging != nil {
			return errMisplaced
		}
		in.endData()
		st.staging = &staging{token: bytes.Clone(rec.Name)}
		st.staging.decodeProgress(&r)
		return r.End()
	case backup.Unread:
		if st.staging == nil {
			return errMisplaced
		}
		st.staging.decoder.Unread = chunked.Append(st.staging.decoder.Unread, rec.Value)
	case backup.End:
		in.endData()
	default:
		return in.loader.load(rec)
	}
	return nil
}

// endData hands over the keys read so far: first the live ones, then the staged.
func (in *snapshotReader) endData() {
	in.loader.closeKey()
	if s := in.state.staging; s != nil {
		s.loader.dbs = in.loader.dbs
	} else {
		in.state.dbs = in.loader.dbs
	}
	in.loader = loader{}
}

func (in *snapshotReader) loadLedger(rec *backup.Record) error {
	l := &in.state.ledger
	switch rec.Tag {
	case backup.Evicted:
		l.evicted = rec.A
	case backup.Origin:
		if l.origins[rec.A] != nil || len(l.origins) == maxOrigins {
			return errMisplaced
		}
		r := codec.NewReader(rec.Value)
		in.origin = &origin{id: rec.A, floor: rec.B, used: r.Uint(), since: r.Uint()}
		l.add(in.origin)
		return r.End()
	default:
		o := in.origin
		if o == nil || len(o.replies) > 0 && o.replies[len(o.replies)-1].seq >= rec.A {
			return errMisplaced
		}
		o.replies = append(o.replies, reply{seq: rec.A, resp: chunked.Append(nil, rec.Value), kept: rec.B != 0})
		l.bytes += len(rec.Value)
	}
	return nil
}
