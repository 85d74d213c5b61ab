package fsm

import (
	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/batch"
)

// state is all that is replicated, and so all that a snapshot holds.
type state struct {
	index  uint64
	level  uint64
	keys   *keyspace.Keyspace // with the log's clock
	ledger ledger
	staged staged
	notes  map[string]string
}

func newState() state {
	return state{level: 1, keys: &keyspace.Keyspace{}, notes: map[string]string{}}
}

// enter takes the index, the level and the time of an entry, and returns the new clock.
func (st *state) enter(index uint64, e *batch.Entry) clock.Time {
	st.index, st.level = index, max(st.level, e.Level)
	c := st.keys.Clock()
	switch {
	case st.level >= level2 && !clock.Credible(e.Time):
	case st.level >= level3 && e.Correction != batch.Correction{}:
		c.Correct(e.Correction.Measured, e.Correction.Believed, e.Time)
	case st.level >= level2 && e.StepBack:
		c.StepBack(e.Time)
	default:
		c.Advance(e.Time)
	}
	st.keys.SetClock(c)
	return c.Now
}
