package disk

import (
	"slices"
	"sync/atomic"
	"time"
)

const (
	// slowestRate, in bytes a second, is the least that a working disk writes.
	slowestRate = 8 << 20
	// smallWrite is the size up to which a write's time is that of its syncs.
	smallWrite = 64 << 10
	// A small write is one sync or two. Cutting off raft-wal's end is seven.
	patienceFactor = 8
	// maxPatience bounds what a slow disk can earn.
	maxPatience = 10 * time.Second
)

// pace knows how long the disk has lately needed for a small write: the median
// of the last five, so that one stall teaches it nothing. Only typical may be
// called outside the disk's turn.
type pace struct {
	recent [5]time.Duration
	next   int
	median atomic.Int64
}

func transferTime(size int64) time.Duration { return time.Duration(size) * (time.Second / slowestRate) }

// note records a write of size bytes that succeeded. The first stands for all before it.
func (p *pace) note(size int64, took time.Duration) {
	if size > smallWrite {
		took -= transferTime(size)
	}
	if took <= 0 {
		return
	}
	took = min(took, maxPatience)
	if p.typical() == 0 {
		for i := range p.recent {
			p.recent[i] = took
		}
	}
	p.recent[p.next], p.next = took, (p.next+1)%len(p.recent)
	sorted := p.recent
	slices.Sort(sorted[:])
	p.median.Store(int64(sorted[len(sorted)/2]))
}

func (p *pace) typical() time.Duration { return time.Duration(p.median.Load()) }

// allowance is how long a write of size bytes may take before the disk counts as hung.
func (p *pace) allowance(least time.Duration, size int64) time.Duration {
	return max(least, min(patienceFactor*p.typical(), maxPatience)) + transferTime(size)
}
