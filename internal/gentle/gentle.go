// Package gentle keeps the writing of a snapshot or a backup from delaying
// clients' requests.
package gentle

import "time"

// SyncEvery keeps so little of a file unwritten that the log's syncs never wait long behind it.
const SyncEvery = 2 << 20

// Go looks at the network when a processor has nothing to run, and otherwise
// only every 10 ms. With a snapshot on one of two processors and the collector
// on the other, a write would wait that long at each of its hops.
const (
	burst = 2 * time.Millisecond
	rest  = 200 * time.Microsecond
)

// Pacer makes one goroutine rest often. The zero value is ready for use.
type Pacer struct{ resumed time.Time }

// Step is called between small pieces of work, and rests if a burst is over.
func (p *Pacer) Step() {
	if p.resumed.IsZero() {
		p.resumed = time.Now()
	} else if time.Since(p.resumed) >= burst {
		time.Sleep(rest)
		p.resumed = time.Now()
	}
}
