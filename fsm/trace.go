package fsm

import "hashkeep/internal/batch"

// Trace is for a Store that one goroutine has to itself, to replay a log. It has
// before called ahead of each write command, and then what before returned, unless that is nil.
//
// look returns the reply to a command that only reads. It may be called from
// those functions, when it sees the entry as far as it has run, and between entries.
func (s *Store) Trace(before func(db byte, args [][]byte) (after func())) (look func(db byte, args ...[]byte) []byte) {
	s.writer.Trace = before
	var x executor
	return func(db byte, args ...[]byte) []byte {
		x.begin(&s.state, 0)
		defer x.end()
		op := batch.Op{DB: db, Args: args}
		return x.run(nil, batch.Request{Ops: op.Append(nil)})
	}
}

// ClockShift returns the milliseconds by which the log's clock has been set
// forward in all, as opposed to time passing. It does not wait.
func (s *Store) ClockShift() int64 { return s.shift.Load() }
