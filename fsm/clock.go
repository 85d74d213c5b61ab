package fsm

import "math"

// maxStamp is in the year 4199. From level 2 on, no later stamp is believed.
const maxStamp = 1<<46 - 1

// offset is how far the clock that deadlines are stored by runs ahead of Unix
// time. That clock never goes back: a step back only grows the offset.
type offset int64

// stored converts Unix milliseconds. 0, which means no deadline, stays.
func (o offset) stored(unix int64) int64 {
	if unix <= 0 {
		return unix
	}
	return min(unix, math.MaxInt64-int64(o)) + int64(o)
}

// unix converts a time that has not passed, or 0.
func (o offset) unix(stored int64) int64 {
	if stored == 0 {
		return 0
	}
	return stored - int64(o)
}

// stamp moves the clock for an entry.
func (st *state) stamp(time int64, stepBack bool) {
	switch {
	case st.level > 1 && (time <= 0 || time > maxStamp):
	case st.level > 1 && stepBack && time < st.offset.unix(st.clock):
		st.offset = offset(st.clock - time)
		// A backup's deadlines are absolute, and those staged so far would move.
		if s := st.staging; s != nil && s.loader.dbs.nextDeadline() != 0 {
			st.staging = nil
		}
	default:
		st.clock = max(st.clock, st.offset.stored(time))
	}
}
