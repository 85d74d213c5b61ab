package keyspace

import (
	"bytes"
	"errors"
	"slices"

	"hashkeep/internal/backup"
	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

// WriteVersions writes the records of a snapshot that decide WATCH.
func (ks *Keyspace) WriteVersions(out *backup.Writer) {
	vs := &ks.versions
	value := codec.AppendUint(nil, vs.forgotten)
	if slices.Max(vs.floors[:]) > 0 {
		value = codec.AppendUint(value, vs.floors[:]...)
	}
	out.Write(backup.Record{Tag: backup.Versions, A: vs.highest, B: vs.lowest, Value: value})
	for _, d := range vs.deletions {
		out.Write(backup.Record{Tag: backup.Deletion, A: d.id, B: d.version})
	}
}

// WriteKeys writes the last records of a snapshot: the scripts, the indexes, all keys, expired
// or not, and then the unfinished restore.
func (ks *Keyspace) WriteKeys(out *backup.Writer) {
	ks.scripts.write(out)
	ks.indexes.Write(out)
	e := encoder{out: out, versions: true}
	e.write(&ks.dbs)
	if s := ks.staging; s != nil {
		out.Write(backup.Record{Tag: backup.Staging, Name: s.token, Value: s.appendProgress(nil)})
		out.WritePieces(backup.Unread, s.decoder.Unread)
		s.indexes.WriteDefinitions(out)
		e.write(&s.loader.dbs)
	}
}

// ErrMisplaced reports a sound record where a snapshot cannot have it.
var ErrMisplaced = errors.New("a misplaced record")

// Reader fills an empty Keyspace from a snapshot.
type Reader struct {
	Into   *Keyspace
	loader loader
	joiner stringJoiner
}

// Load takes what WriteVersions and WriteKeys wrote, and then the End record.
func (in *Reader) Load(rec *backup.Record) error {
	ks := in.Into
	in.loader.joiner = &in.joiner
	r := codec.NewReader(rec.Value)
	switch rec.Tag {
	case backup.Versions:
		ks.versions = versions{highest: rec.A, lowest: rec.B, forgotten: r.Uint()}
		if r.Len() > 0 {
			for i := range ks.versions.floors {
				ks.versions.floors[i] = r.Uint()
			}
		}
		return r.End()
	case backup.Deletion:
		ks.versions.record(deletion{rec.A, rec.B})
	case backup.Script:
		return ks.scripts.load(rec)
	case backup.Index, backup.Postings:
		if ks.staging != nil {
			return ks.staging.indexes.Load(0, rec)
		}
		return ks.indexes.Load(0, rec)
	case backup.Staging:
		if ks.staging != nil {
			return ErrMisplaced
		}
		in.endKeys()
		ks.staging = &Staging{token: bytes.Clone(rec.Name)}
		ks.staging.decodeProgress(&r)
		return r.End()
	case backup.Unread:
		if ks.staging == nil {
			return ErrMisplaced
		}
		ks.staging.decoder.Unread = chunked.Append(ks.staging.decoder.Unread, rec.Value)
	case backup.End:
		in.endKeys()
	default:
		return in.loader.load(rec)
	}
	return nil
}

// NewPreparer returns a function that prepares the key which a snapshot's record
// begins, and reports whether it did. It shares nothing with any Reader or other such function.
func NewPreparer() func(*backup.Record, *Prepared) bool {
	l := &loader{}
	return func(rec *backup.Record, key *Prepared) bool {
		d := &decoders[rec.Tag]
		return d.first && l.prepare(d.valueType, rec, key) == nil
	}
}

// Add takes the place of Load for a record that has been prepared.
func (in *Reader) Add(key *Prepared) error {
	in.loader.joiner = &in.joiner
	return in.loader.add(key)
}

// endKeys hands over the keys read so far: first the live ones, then the staged.
func (in *Reader) endKeys() {
	in.loader.closeKey()
	if s := in.Into.staging; s != nil {
		s.loader.dbs = in.loader.dbs
	} else {
		in.Into.dbs = in.loader.dbs
	}
	in.loader = loader{}
}
