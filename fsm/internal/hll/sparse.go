package hll

import "slices"

// The sparse form lists runs of equal registers, each with its length less one:
//
//	00llllll           up to 64 zeros
//	01llllll llllllll  up to 16,384 zeros
//	1rrrrrll           up to 4 of rank r+1
const (
	longZerosBit = 0x40
	rankBit      = 0x80

	maxShortZeros = 64
	maxRankRun    = 4
	maxSparseRank = 32

	// maxSparseSize is Redis's default for hll-sparse-max-bytes.
	maxSparseSize = 3000
	// joinSteps is how far Redis looks for runs to join after a change. The
	// same registers have many spellings, and this picks the one that Redis has.
	joinSteps = 5
)

type run struct {
	rank   byte
	length int
}

// cutRun returns the first run of b and its bytes, which are 0 if there is none.
func cutRun(b []byte) (r run, size int) {
	switch {
	case len(b) == 0:
	case b[0] >= rankBit:
		return run{b[0]>>2&31 + 1, int(b[0]&3) + 1}, 1
	case b[0] < longZerosBit:
		return run{0, int(b[0]) + 1}, 1
	case len(b) > 1:
		return run{0, int(b[0]&63)<<8 + int(b[1]) + 1}, 2
	}
	return run{}, 0
}

func (r run) append(b []byte) []byte {
	switch n := r.length - 1; {
	case r.length == 0:
		return b
	case r.rank > 0:
		return append(b, rankBit|(r.rank-1)<<2|byte(n))
	case r.length <= maxShortZeros:
		return append(b, byte(n))
	default:
		return append(b, longZerosBit|byte(n>>8), byte(n))
	}
}

// addSparse splits the run that holds the register, unless the result needs the dense form.
func (c *Counter) addSparse(o Observation) (outcome Outcome, fits bool) {
	if o.Rank > maxSparseRank {
		return Unchanged, false
	}
	b, previous, at, before := *c, HeaderSize, HeaderSize, o.Index
	old, size := cutRun(b[at:])
	for size > 0 && before >= old.length {
		previous, at, before = at, at+size, before-old.length
		old, size = cutRun(b[at:])
	}
	switch {
	case size == 0:
		return Damaged, true
	case old.rank >= o.Rank:
		return Unchanged, true
	}
	parts := run{old.rank, before}.append(make([]byte, 0, 5))
	parts = run{o.Rank, 1}.append(parts)
	parts = run{old.rank, old.length - before - 1}.append(parts)
	if grown := len(parts) - size; grown > 0 && len(b)+grown > maxSparseSize {
		return Unchanged, false
	}
	*c = joinRuns(slices.Replace(b, at, at+size, parts...), previous)
	return Changed, true
}

// joinRuns joins neighbours of one rank, for a few steps from at.
func joinRuns(b []byte, at int) []byte {
	for range joinSteps {
		first, size := cutRun(b[at:])
		second, _ := cutRun(b[at+size:])
		if first.length += second.length; first.rank > 0 && first.rank == second.rank && first.length <= maxRankRun {
			b = append(first.append(b[:at]), b[at+2:]...)
		} else {
			at += size
		}
	}
	return b
}

func (r *Registers) mergeSparse(runs []byte) bool {
	rest := r[:]
	for len(runs) > 0 {
		next, size := cutRun(runs)
		if size == 0 || next.length > len(rest) {
			return false
		}
		for i := 0; next.rank > 0 && i < next.length; i++ {
			rest[i] = max(rest[i], next.rank)
		}
		runs, rest = runs[size:], rest[next.length:]
	}
	return len(rest) == 0
}
