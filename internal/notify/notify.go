// Package notify wakes goroutines that wait for some state to change.
package notify

import (
	"sync"
	"time"
)

// Wake leaves a token in ch, which has room for one, unless one is there.
func Wake(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}

// Closed reports, without waiting, whether ch has been closed. Nothing may ever be sent on it.
func Closed(ch <-chan struct{}) bool {
	select {
	case <-ch:
		return true
	default:
		return false
	}
}

// Signal is a condition variable whose waits can time out. The zero value is
// ready, and a Broadcast that nobody waits for allocates nothing.
type Signal struct {
	mu sync.Mutex
	ch chan struct{}
}

// Broadcast wakes all waiters. Call it after changing the state.
func (s *Signal) Broadcast() {
	s.mu.Lock()
	if s.ch != nil {
		close(s.ch)
		s.ch = nil
	}
	s.mu.Unlock()
}

func (s *Signal) next() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ch == nil {
		s.ch = make(chan struct{})
	}
	return s.ch
}

// Await reports whether cond came true before limit passed or stop closed.
func (s *Signal) Await(limit time.Duration, stop <-chan struct{}, cond func() bool) bool {
	if cond() {
		return true
	}
	timer := time.NewTimer(limit)
	defer timer.Stop()
	for {
		changed := s.next()
		if cond() {
			return true
		}
		select {
		case <-changed:
		case <-timer.C:
			return cond()
		case <-stop:
			return cond()
		}
	}
}
