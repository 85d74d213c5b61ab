package clock

import "math"

// Time is a moment in milliseconds as it is stored. As a deadline, 0 means none.
// It has room for any Unix time plus any Offset.
type Time uint64

// Passed reports whether a deadline has come by now.
func Passed(deadline, now Time) bool { return deadline != 0 && deadline <= now }

// Earlier returns the deadline that comes first.
func Earlier(a, b Time) Time {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}

// Offset is how far Time runs ahead of Unix time. It is negative only from level 3 on.
type Offset int64

// Stored converts Unix milliseconds. 0, which means no deadline, stays,
// and a negative time becomes 0 too.
func (o Offset) Stored(unix int64) Time {
	if unix <= 0 {
		return 0
	}
	if o < 0 && unix+int64(o) <= 0 {
		return 1 // long past
	}
	return Time(unix) + Time(o)
}

// Unix converts a Time that has not passed, or 0.
func (o Offset) Unix(t Time) int64 {
	if t == 0 {
		return 0
	}
	return int64(min(t-Time(o), math.MaxInt64))
}
