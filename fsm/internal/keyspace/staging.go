package keyspace

import (
	"bytes"
	"math"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/index"
	"hashkeep/internal/backup"
	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

// StagingPatience is the milliseconds of silence after which a restore is given up.
const StagingPatience = 5 * 60 * 1000

// Staging is a backup on its way in. It is replicated state, so that the
// restore outlives a change of leader, but no command sees it before COMMIT.
type Staging struct {
	token    []byte
	force    bool
	deadline clock.Time
	decoder  backup.Decoder
	loader   loader
	indexes  index.Set // yet to be built
}

// Forced returns what BeginRestore was given.
func (s *Staging) Forced() bool { return s.force }

// Size returns how much of the file has been staged.
func (s *Staging) Size() uint64 { return s.decoder.Size() }

// Bytes returns the memory that the staged data is taken to use.
func (s *Staging) Bytes() int64 { return s.loader.dbs.bytes() }

// Finish reports whether the file is whole.
func (s *Staging) Finish() error { return s.decoder.Finish() }

func (s *Staging) clone() *Staging {
	c := *s
	c.loader.draft = hashDraft{}
	c.decoder.Unread = chunked.Append(nil, s.decoder.Unread)
	return &c
}

// Staging returns the unfinished restore if it has that token, or nil.
func (a *Access) Staging(token []byte) *Staging {
	if s := a.space.staging; s != nil && bytes.Equal(s.token, token) {
		return s
	}
	return nil
}

// BeginRestore replaces any unfinished restore with an empty one.
func (a *Access) BeginRestore(token []byte, force bool) {
	a.space.staging = &Staging{token: bytes.Clone(token), force: force, deadline: a.stagingDeadline()}
}

func (a *Access) stagingDeadline() clock.Time {
	return a.space.clock.Offset.Stored(min(a.Now(), math.MaxInt64-StagingPatience) + StagingPatience)
}

// Stage adds the file's next bytes to the unfinished restore. After an error,
// that must be aborted. The cluster's level says which versions it may have.
func (a *Access) Stage(data []byte, level uint64) error {
	s := a.space.staging
	s.decoder.MaxVersion = uint32(level)
	s.deadline, s.loader.owner, s.loader.offset = a.stagingDeadline(), a.space.owner, a.space.clock.Offset
	defer s.loader.closeKey()
	return s.decoder.Feed(data, func(rec *backup.Record) error {
		rec.B = 0 // Versions are the restoring cluster's to give, and indexes its to build.
		if rec.Tag == backup.Index {
			return s.indexes.Load(a.space.gen, rec)
		}
		return s.loader.load(rec)
	})
}

// AbortRestore drops the unfinished restore.
func (a *Access) AbortRestore() { a.space.staging = nil }

// CommitRestore replaces all databases with the staged ones, which are whole.
// A backup that has no index leaves the definitions as they are.
func (a *Access) CommitRestore() {
	s := a.space.staging
	if len(s.indexes.All()) == 0 {
		s.indexes = a.space.indexes
	}
	a.space.indexes = s.indexes.Emptied(a.space.gen)
	a.space.dbs, a.space.staging = s.loader.dbs, nil
	a.space.versions.restored(s.Size()) // A field takes more than a byte.
	a.allChanged()
}

func (s *Staging) appendProgress(dst []byte) []byte {
	d := &s.decoder
	dst = codec.AppendUint(codec.AppendBool(dst, s.force), uint64(s.deadline), d.Offset, uint64(d.Sum), d.Keys)
	dst = codec.AppendBytes(append(dst, byte(d.Last), s.loader.db), s.loader.last)
	if d.Version > 1 {
		dst = codec.AppendUint(dst, uint64(d.Version))
	}
	return dst
}

func (s *Staging) decodeProgress(r *codec.Reader) {
	d := &s.decoder
	s.force, s.deadline, d.Offset, d.Sum, d.Keys = r.Bool(), clock.Time(r.Uint()), r.Uint(), uint32(r.Uint()), r.Uint()
	d.Last, s.loader.db, s.loader.last = backup.Tag(r.Byte()), r.Byte(), bytes.Clone(r.Bytes())
	if r.Len() > 0 {
		d.Version = uint32(r.Uint())
	}
	if s.loader.db >= batch.Databases {
		r.Fail()
	}
}
