package cluster

import "sync"

// sequence numbers this node's batches and knows the lowest still waited for.
// Every wait ends within the request timeout, which bounds the window.
type sequence struct {
	mu    sync.Mutex
	below uint64 // every number up to here has ended
	ended []bool // for each later number given out
}

func (s *sequence) begin() (seq, floor uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ended = append(s.ended, false)
	return s.below + uint64(len(s.ended)), s.below + 1
}

func (s *sequence) end(seq uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ended[seq-s.below-1] = true
	for len(s.ended) > 0 && s.ended[0] {
		s.ended, s.below = s.ended[1:], s.below+1
	}
}
