package commands

import "math"

// timeUnit is the way in which a command gives or reports a deadline.
type timeUnit struct {
	millis   int64 // in one unit; 0 if no time is given
	absolute bool
}

var (
	inSeconds = timeUnit{1000, false}
	inMillis  = timeUnit{1, false}
	atSeconds = timeUnit{1000, true}
	atMillis  = timeUnit{1, true}
)

// timeOption returns the unit that EX, PX, EXAT or PXAT names.
func timeOption(arg []byte) (timeUnit, bool) {
	switch {
	case isWord(arg, "ex"):
		return inSeconds, true
	case isWord(arg, "px"):
		return inMillis, true
	case isWord(arg, "exat"):
		return atSeconds, true
	case isWord(arg, "pxat"):
		return atMillis, true
	}
	return timeUnit{}, false
}

// deadline converts n units to Unix milliseconds, and says whether that fits.
func (u timeUnit) deadline(n, now int64) (int64, bool) {
	if n > math.MaxInt64/u.millis || n < math.MinInt64/u.millis {
		return 0, false
	}
	at, ok := n*u.millis, true
	if !u.absolute {
		at, ok = add(at, now)
	}
	// 0 would mean no deadline. All times in the past are alike.
	if at <= 0 {
		at = -1
	}
	return at, ok
}

// report converts a deadline to units, rounding up from a rest of roundUp ms.
func (u timeUnit) report(deadline, now, roundUp int64) int64 {
	if !u.absolute {
		deadline -= now
	}
	if deadline%u.millis >= roundUp {
		return deadline/u.millis + 1
	}
	return deadline / u.millis
}

// condition is a set of the options NX, XX, GT and LT.
type condition byte

const (
	ifNone condition = 1 << iota
	ifSome
	ifLater
	ifSooner
)

// parseCondition returns 0 if arg is no such option.
func parseCondition(arg []byte) condition {
	for i, word := range [...]string{"nx", "xx", "gt", "lt"} {
		if isWord(arg, word) {
			return 1 << i
		}
	}
	return 0
}

// allows reports whether the deadline may change. Having none counts as forever.
func (c condition) allows(current, next int64) bool {
	if current == 0 {
		return c&(ifSome|ifLater) == 0
	}
	return c&ifNone == 0 && (c&ifLater == 0 || next > current) && (c&ifSooner == 0 || next < current)
}
