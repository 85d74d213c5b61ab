package fsm

import (
	"errors"

	"hashkeep/internal/batch"
)

// ErrEarly ends a strict read that has met a deadline which the log has yet to reach.
var ErrEarly = errors.New("the read met a deadline that the log has yet to reach")

// Query is Read, with ErrEarly in place of false.
func (s *Store) Query(dst []byte, req batch.Request, now int64, strict bool) (batch.Reply, error) {
	reply, ok := s.Read(dst, req, now, strict)
	if !ok {
		return reply, ErrEarly
	}
	return reply, nil
}

// Read runs a request that changes nothing, and appends its replies to dst.
// now is the wall clock in Unix milliseconds.
//
// What has expired by now but not by the log's clock could come back under a
// leader whose clock is behind. A strict read that meets such a deadline
// returns false, and must wait for a tick. Any other read hides the data.
func (s *Store) Read(dst []byte, req batch.Request, now int64, strict bool) (reply batch.Reply, ok bool) {
	x := s.readers.Get().(*executor)
	s.mu.RLock()
	x.begin(&s.state, now)
	x.strict, x.Ends = strict, req.Ends[:0]
	reply = batch.Reply{RESP: x.run(dst, req), Index: s.state.index}
	s.mu.RUnlock()
	reply.Ends, x.Ends = x.Ends, nil
	if ok = !x.mustRetry(); !ok {
		reply.RESP, reply.Ends, x.Hits, x.Misses = dst, nil, 0, 0
	}
	if x.Hits > 0 {
		s.hits.Add(x.Hits)
	}
	if x.Misses > 0 {
		s.misses.Add(x.Misses)
	}
	x.Hits, x.Misses = 0, 0
	x.end()
	s.readers.Put(x)
	return reply, ok
}
