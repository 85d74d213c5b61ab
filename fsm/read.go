package fsm

import (
	"errors"

	"hashkeep/internal/batch"
)

const (
	// shortWork is what a read may do under the Store's lock, for which entries wait.
	shortWork = 2 << 20
	// requestByteWork is the price of a byte of the request: most are names, to be looked up.
	requestByteWork = 16
)

// ErrEarly ends a strict read that has met a deadline which the log has yet to reach.
var ErrEarly = errors.New("the read met a deadline that the log has yet to reach")

// Query runs a request that changes nothing, and appends its replies to dst.
// now is the wall clock in Unix milliseconds, or 0 for the log's clock.
//
// What has expired by now but not by the log's clock could come back under a
// leader whose clock is behind. A strict read that meets such a deadline gets
// ErrEarly, and must wait for a tick. Any other read hides the data.
//
// A long read holds up no entry. It may wait for other long reads, and ends with
// batch.ErrAbandoned once its Asker has gone.
func (s *Store) Query(dst []byte, req batch.Request, now int64, strict bool) (reply batch.Reply, err error) {
	x := s.readers.Get().(*executor)
	x.strict, x.Ends, reply.RESP = strict, req.Ends[:0], dst
	if work := shortWork - requestByteWork*int64(len(req.Ops)); work > 0 {
		x.Meter.Allow(work)
		s.mu.RLock()
		x.begin(&s.state, now)
		reply.RESP, reply.Index = x.run(dst, req), s.state.index
		s.mu.RUnlock()
		if req.Ops = req.Ops[len(req.Ops)-x.rest:]; x.rest > 0 {
			req.MaxReply = x.roomAfter(reply.RESP)
		}
		if x.mustRetry() {
			err = ErrEarly
		}
	}
	if err == nil && len(req.Ops) > 0 {
		reply, err = s.readLong(x, reply.RESP, req, now)
	}
	if reply.Ends, x.Ends = x.Ends, nil; err != nil {
		reply, x.Hits, x.Misses = batch.Reply{RESP: dst}, 0, 0
	}
	if x.Hits > 0 {
		s.hits.Add(x.Hits)
	}
	if x.Misses > 0 {
		s.misses.Add(x.Misses)
	}
	x.Hits, x.Misses = 0, 0
	x.Meter.Free()
	x.end()
	s.readers.Put(x)
	return reply, err
}

// Read is Query for a caller that only asks whether there is a reply.
func (s *Store) Read(dst []byte, req batch.Request, now int64, strict bool) (reply batch.Reply, ok bool) {
	reply, err := s.Query(dst, req, now, strict)
	return reply, err == nil
}

// roomAfter returns the MaxReply for the rest of the request whose run has returned out.
func (x *executor) roomAfter(out []byte) uint64 { return uint64(max(x.Limit()-len(out), 1)) }
