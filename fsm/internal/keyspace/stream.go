package keyspace

import (
	"math"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/stream"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/packing"
)

// journal is the content of a stream, which has no small form.
type journal struct {
	large
	stream stream.Stream
}

func journalOf(big *large) *journal { return big.content.(*journal) }

// Stream returns the content of a stream or a missing key. It must not be changed.
func (v *Value) Stream() stream.Stream {
	if v.big == nil {
		return stream.Stream{}
	}
	return journalOf(v.big).stream
}

func (v *Value) setStream(s *stream.Stream, gen tree.Generation) {
	if v.big == nil || v.big.gen != gen {
		v.big = hold(&journal{}, gen)
	}
	v.kind, journalOf(v.big).stream = KindStream, *s
}

// Stream is a stream that a write command has opened. A missing key is an empty
// stream. After a change, Save or Amend must be called before the key is read again.
type Stream struct {
	stream.Stream
	key Key
	a   *Access
}

// OpenStream loads a key into s, and reports false if it is of another kind.
func (a *Access) OpenStream(s *Stream, name []byte) bool {
	if a.Open(&s.key, name) && s.key.kind != KindStream {
		return false
	}
	s.a, s.Stream = a, s.key.Stream()
	return true
}

// Exists reports whether the key does. Unlike other collections, a stream may be empty.
func (s *Stream) Exists() bool { return s.key.Exists() }

// Generation returns the one under which s is changed.
func (s *Stream) Generation() tree.Generation { return s.a.space.gen }

// Save stores a stream whose entries have changed.
func (s *Stream) Save() {
	s.key.setStream(&s.Stream, s.Generation())
	s.a.Save(&s.key)
}

// Amend stores any other change. As in Redis, that aborts no WATCH, unless it makes the key.
func (s *Stream) Amend() {
	if !s.Exists() {
		s.Save()
		return
	}
	s.key.setStream(&s.Stream, s.Generation())
	s.a.put(&s.key)
	s.a.changed(s.key.name, s.a.Sender, s.a.Client)
}

// Freeze keeps the changes that follow from showing in any key until they are stored.
func (a *Access) Freeze() { a.space.gen++ }

// BlockEntries returns how many entries a block of a stream takes, or 0 for no limit.
func (a *Access) BlockEntries() int { return a.bound(&packing.StreamEntries) }

// Moment is a time as it is stored.
type Moment = clock.Time

// Moment returns Now as it is stored. A correction of the clock does not change its Age.
func (a *Access) Moment() clock.Time { return a.now }

// Age returns the milliseconds since a moment, or 0 if that is yet to come.
func (a *Access) Age(moment clock.Time) int64 {
	return int64(min(a.now-min(moment, a.now), math.MaxInt64))
}

// Ago returns the moment that has an age.
func (a *Access) Ago(age int64) clock.Time { return a.now - min(clock.Time(age), a.now) }
