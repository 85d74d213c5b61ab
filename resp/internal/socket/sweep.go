package socket

import "sync"

// The values of Conn.doubt.
const (
	sure = iota
	unsure
	longUnsure
)

// Sweeper keeps the connections that have read lately, so that idle ones cost
// nothing. The zero value is ready for use.
type Sweeper struct {
	mu       sync.Mutex
	doubtful []*Conn
}

func (s *Sweeper) list(c *Conn) {
	if !c.listed.Load() && !c.listed.Swap(true) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.doubtful = append(s.doubtful, c)
	}
}

// Sweep must be called at intervals. Within two calls, Poll notices a peer
// that closed its side right behind its last request.
func (s *Sweeper) Sweep() {
	s.mu.Lock()
	conns := s.doubtful
	s.doubtful = nil
	s.mu.Unlock()
	for _, c := range conns {
		c.listed.Store(false) // first, so that a read from now on lists it again
		switch c.doubt.Load() {
		case sure:
			continue
		case unsure:
			c.doubt.CompareAndSwap(unsure, longUnsure)
		case longUnsure:
			c.Interrupt()
		}
		s.list(c)
	}
}
