package fsm

import "hashkeep/internal/keyevent"

// Listener hears the messages of PUBLISH and the keyspace events, in the order
// of the log. A batch that is in the log twice is heard once. Its methods run
// under the Store's lock, so they must not block or call the Store.
type Listener interface {
	// BeginEntry reports whether the messages of the next entry are wanted.
	BeginEntry() bool
	// Published gets the Origin and Client of the batch that sent the message,
	// or zeros for an expiry. The bytes are valid only during the call.
	Published(channel, message []byte, shard bool, origin, client uint64)
	// EndEntry follows each BeginEntry, before Applied reports that entry.
	EndEntry()
	// Skipped says that a snapshot took the place of entries, which are never heard.
	Skipped()
	// Audience counts those who would get a message now, for a script that
	// publishes one. It alone runs without the Store's lock.
	Audience(channel []byte, shard bool) int
}

// Listen sets the Listener.
func (s *Store) Listen(l Listener) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.listener = l
}

// relay is the Publisher of the Store's writer.
type relay struct{ *Store }

func (r relay) Publish(channel, message []byte, shard bool) {
	r.listener.Published(channel, message, shard, r.writer.Sender, r.writer.Client)
}

func (s *Store) beginMessages() {
	x := &s.writer
	x.state, x.Publisher = &s.state, nil
	if s.listener != nil && s.listener.BeginEntry() {
		x.Publisher = relay{s}
	}
	x.chooseEvents()
}

func (s *Store) endMessages() {
	if s.listener != nil {
		s.listener.EndEntry()
	}
}

// chooseEvents reads the setting from the cluster's note. Events change no
// state, so none are made while nobody listens.
func (x *executor) chooseEvents() {
	if x.Events = 0; x.Publisher != nil {
		x.Events, _ = keyevent.Parse(x.state.notes[keyevent.Setting]) // CONFIG SET has checked it
	}
}
