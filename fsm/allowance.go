package fsm

import "hashkeep/internal/codec"

// From level 3 on, an entry's batches share an allowance of work, in the units of
// package meter. Replies count as work. A step that does not fit does nothing,
// and ends its batch as batch.Unfinished.
const (
	allowance = 4 << 20
	// workPerByte is what a step may do for each of its own bytes when the
	// allowance is spent, so that one greedy batch holds back no small one.
	workPerByte = 16
)

// ration gives the batches that follow an entry's allowance.
func (x *executor) ration() {
	if x.KnownCostOnly = x.Level >= level3; x.KnownCostOnly {
		x.Meter.Allow(allowance)
	}
}

func (x *executor) endRation() {
	x.KnownCostOnly = false
	x.Meter.Free()
}

// grant tops the allowance up for a step of that size.
func (x *executor) grant(bytes int) {
	if x.KnownCostOnly {
		x.Meter.Grant(int64(min(bytes*workPerByte, allowance)))
	}
}

// admits reports whether the count commands of a transaction are sure to fit the allowance.
func (x *executor) admits(queued codec.Reader, count uint64) bool {
	defer x.forecast.Reset()
	for ; count > 0 && x.forecast.Work <= allowance; count-- {
		x.next(&queued)
		x.Foresee(&x.forecast, x.op.Args)
	}
	return x.Meter.Admit(x.forecast.Work)
}

// buildWork is what each entry does, after its batches, for the indexes that are not whole.
const buildWork = allowance / 4

// building reports whether the next entry builds. A build waits while the data is over its limit.
func (s *Store) building() bool {
	keys, limit := s.state.keys, s.writer.MaxMemory
	return keys.Building() && (limit == 0 || uint64(keys.Bytes()) <= limit)
}
