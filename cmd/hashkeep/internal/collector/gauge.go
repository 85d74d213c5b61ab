package collector

import (
	"runtime"
	"runtime/debug"
	"sync/atomic"
	"time"

	"hashkeep/internal/limits"
)

// A heap that looks full is collected again after this many ticks, and then
// after twice as many each time, since a quiet node would not notice what has been freed.
// It is collected at once when the data has shrunk by a part of the memory.
const (
	firstRecheck = 2
	lastRecheck  = int(time.Minute / tick)
	freedShare   = 128
)

// Gauge tells whether the heap is too full for the data to grow. The count that
// --max-memory goes by misses the allocator's rounding, the holes that deletions
// leave, and the old data that a snapshot holds on to.
type Gauge struct {
	memory       limits.Memory
	data         func() uint64
	most         uint64 // of data, while the heap has been full
	full         atomic.Bool
	pause, ticks int // between two rechecks, and since the last
}

// Limit has the collector work harder as the process nears its memory, unless
// GOMEMLIMIT is lower already. Call it before the data is loaded. data returns its count.
func Limit(memory limits.Memory, data func() uint64) *Gauge {
	if memory > 0 {
		debug.SetMemoryLimit(min(int64(memory.Runtime()), debug.SetMemoryLimit(-1)))
	}
	return &Gauge{memory: memory, data: data}
}

// Full is as recent as Run's last look at the heap.
func (g *Gauge) Full() bool { return g.full.Load() }

func (g *Gauge) tooFull(h heap) bool {
	// Holes show as memory that the runtime cannot give back, although it is over its limit.
	return g.memory > 0 && (min(h.live, h.objects) > g.memory.Live() || h.held-h.free > (g.memory.Runtime()+uint64(g.memory))/2)
}

// read is called at each tick, and reports whether to collect.
func (g *Gauge) read(h heap) bool {
	full := g.tooFull(h)
	g.full.Store(full)
	if !full {
		g.pause, g.ticks, g.most = 0, 0, 0
		return false
	}
	data := g.data()
	if g.most = max(g.most, data); g.most-data > uint64(g.memory)/freedShare {
		g.pause, g.ticks, g.most = 0, 0, data
		return true
	}
	if g.ticks++; g.ticks < max(g.pause, firstRecheck) {
		return false
	}
	g.pause, g.ticks = min(2*g.ticks, lastRecheck), 0
	return true
}

func (g *Gauge) update(h heap) {
	if g.read(h) {
		runtime.GC()
	}
}
