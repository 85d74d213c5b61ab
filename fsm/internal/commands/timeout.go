package commands

import (
	"math"
	"math/big"

	"hashkeep/internal/command"
)

// These mark a command that waits for one of its keys to exist. Here it never
// does: it checks its timeout, and answers a null if there is nothing to take.
const (
	awaitsList   = command.AwaitsList
	awaitsSorted = command.AwaitsSortedSet
)

const errTimeoutRange = "ERR timeout is out of range"

// ParseTimeout reads a blocking command's seconds as milliseconds, rounded up.
// 0 stands for no limit.
func ParseTimeout(arg []byte) (ms int64, problem string) {
	if seconds, ok := parseInt(arg); ok && 0 <= seconds && seconds <= math.MaxInt32 {
		return seconds * 1000, ""
	}
	f, ok := parseFloat(arg)
	if !ok {
		return 0, "ERR timeout is not a float or out of range"
	}
	ms, accuracy := f.Mul(f, big.NewFloat(1000)).Int64()
	switch {
	case ms < 0:
		return 0, "ERR timeout is negative"
	case accuracy != big.Below:
		return ms, ""
	case ms == math.MaxInt64:
		return 0, errTimeoutRange
	}
	return ms + 1, ""
}

// validTimeout checks the running command's timeout, or answers the error.
func (x *Context) validTimeout(args [][]byte) bool {
	ms, problem := ParseTimeout(args[x.spec.TimeoutAt(len(args))])
	if problem == "" && ms > math.MaxInt64-x.Now() {
		problem = errTimeoutRange
	}
	if problem != "" {
		x.Fail(problem)
	}
	return problem == ""
}
