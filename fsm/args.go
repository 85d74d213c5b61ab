package fsm

import "math"

// isWord reports whether arg is the lower-case word, in any case.
func isWord(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, c := range arg {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		if c != word[i] {
			return false
		}
	}
	return true
}

// parseInt accepts only the canonical form of an int64: no plus sign, no
// leading zero, no space.
func parseInt(b []byte) (int64, bool) {
	negative := len(b) > 1 && b[0] == '-'
	if negative {
		b = b[1:]
	}
	if len(b) == 0 || len(b) > 19 || b[0] == '0' && (negative || len(b) > 1) {
		return 0, false
	}
	var n uint64
	for _, c := range b {
		if c < '0' || c > '9' {
			return 0, false
		}
		n = n*10 + uint64(c-'0')
	}
	if negative {
		return -int64(n), n <= 1<<63
	}
	return int64(n), n <= math.MaxInt64
}

// intArg is parseInt that answers the error.
func (x *executor) intArg(arg []byte) (int64, bool) {
	n, ok := parseInt(arg)
	if !ok {
		x.fail(errNotInteger)
	}
	return n, ok
}

// add returns a+b, and whether that fits.
func add(a, b int64) (int64, bool) {
	sum := a + b
	return sum, (sum > a) == (b > 0)
}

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

// deadline is timeUnit.deadline by the clock that deadlines are stored by.
func (x *executor) deadline(u timeUnit, n int64) (int64, bool) {
	at, ok := u.deadline(n, x.state.clock.Offset.Unix(x.now))
	return x.state.clock.Offset.Stored(at), ok
}

// report is timeUnit.report for a stored deadline.
func (x *executor) report(u timeUnit, deadline, roundUp int64) int64 {
	return u.report(x.state.clock.Offset.Unix(deadline), x.state.clock.Offset.Unix(x.now), roundUp)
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
