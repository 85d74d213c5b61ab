package resp

import (
	"sync"
	"time"

	"hashkeep/internal/notify"
)

// Witness is a Guide that can find out whether a member lives. With one, the
// Sentinel port names only a node that has answered since the question came:
// some clients ask the moment that their node dies, and dial the answer for ever.
type Witness interface {
	// Alive reports whether the member answers between the call and its return.
	Alive(id string) bool
}

// lookout lets the questions that wait at one time share a call of Alive.
type lookout struct {
	mu   sync.Mutex
	last *sighting
}

// sighting is one call of Alive.
type sighting struct {
	id    string
	began time.Time
	done  chan struct{}
	alive bool // set before done is closed
}

// seenSince reports whether the member id has answered since a time. It says
// false only after wait, which paces a caller that asks again. Without a witness, it says true.
func (l *lookout) seenSince(w Witness, id string, since time.Time, wait time.Duration) bool {
	if w == nil {
		return true
	}
	timeout := time.After(wait)
	for {
		s := l.look(w, id, since)
		select {
		case <-s.done:
		case <-timeout:
			return false
		}
		if !s.alive {
			<-timeout
			return false
		}
		if !s.began.Before(since) {
			return true
		}
	}
}

// look returns a sighting that is under way or will do, and otherwise starts one.
func (l *lookout) look(w Witness, id string, since time.Time) *sighting {
	l.mu.Lock()
	defer l.mu.Unlock()
	if s := l.last; s != nil && s.id == id && (!notify.Closed(s.done) || s.alive && !s.began.Before(since)) {
		return s
	}
	s := &sighting{id: id, began: time.Now(), done: make(chan struct{})}
	l.last = s
	go func() {
		s.alive = w.Alive(id)
		close(s.done)
	}()
	return s
}
