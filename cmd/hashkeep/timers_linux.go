package main

import (
	"syscall"
	"time"
)

// relaxTimers lets the kernel end this process's sleeps up to a millisecond
// late. Go's monitor thread naps 20 µs at a time during every sync, and so
// took over a quarter of a follower's CPU. No promise rests on a punctual timer.
func relaxTimers() {
	// A build with cgo refuses the call, and is only slower for it.
	_, _, _ = syscall.AllThreadsSyscall(syscall.SYS_PRCTL, syscall.PR_SET_TIMERSLACK, uintptr(time.Millisecond), 0)
}
