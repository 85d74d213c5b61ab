// Package monotonic gives monotonic time as a number, so that it fits an atomic.
package monotonic

import "time"

var start = time.Now()

// Instant is a reading of this process's monotonic clock. Every reading is
// above zero, which stands for "never".
type Instant int64

// Now reads the clock.
func Now() Instant { return Instant(time.Since(start)) + 1 }

// Of converts a result of time.Now.
func Of(t time.Time) Instant { return Instant(t.Sub(start)) + 1 }

// Add returns the instant d after i.
func (i Instant) Add(d time.Duration) Instant { return i + Instant(d) }

// Sleep waits for d and reports true, or reports false once stop is closed.
func Sleep(d time.Duration, stop <-chan struct{}) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-stop:
		return false
	}
}
