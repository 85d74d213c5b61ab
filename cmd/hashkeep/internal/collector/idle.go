package collector

import (
	"runtime"
	"runtime/debug"
	"time"
)

const (
	// A node is quiet once it has allocated less than quietBytes in quietTicks.
	quietTicks = int(time.Second / tick)
	quietBytes = 1 << 20

	// A release must have so much to gain, and so large a share of the live heap.
	minSpare   = 4 << 20
	spareShare = 16

	// A second release follows the first, since a sync.Pool empties only in two collections.
	repeatTicks = int(2 * time.Second / tick)

	// What is given back costs page faults when it is needed again. So that a
	// load in bursts seldom pays them, a release is earned in earnTicks, and only
	// a few can be saved up.
	earnTicks     = int(time.Minute / tick)
	savedReleases = 3

	releaseStep  = 16 << 20
	releasePause = time.Millisecond
)

// idleness decides when memory goes back to the system.
type idleness struct {
	allocated [quietTicks]uint64 // a ring of heap.allocated
	now       int                // in ticks, as are the next two
	debt      int
	repeatAt  int    // 0 for never
	snapshots uint64 // as of the last release
}

// due is called at each tick with Node.Snapshots, and reports whether to release.
func (i *idleness) due(h heap, snapshots uint64) bool {
	before := &i.allocated[i.now%quietTicks]
	quiet := h.allocated-*before < quietBytes
	*before, i.now, i.debt = h.allocated, i.now+1, max(i.debt-1, 0)
	// The end of a snapshot frees old data that the last collection counted as live.
	worthwhile := snapshots != i.snapshots || h.objects+h.free >= h.live+max(minSpare, h.live/spareShare)
	switch {
	case !quiet || i.now < i.repeatAt:
		return false
	case i.now == i.repeatAt: // paid for with the first
	case !worthwhile || i.debt > (savedReleases-1)*earnTicks:
		return false
	default:
		i.debt, i.repeatAt = i.debt+earnTicks, i.now+repeatTicks
	}
	i.snapshots = snapshots
	return true
}

// release collects, and gives the free memory back in steps.
// debug.FreeOSMemory would do it in one, which Go cannot interrupt, and gigabytes
// take longer than a node may be silent.
func release() {
	runtime.GC()
	for steps := readHeap().free/releaseStep + 1; steps > 0; steps-- {
		h := readHeap()
		// Whoever allocates pages while the process is over its limit gives back the excess.
		limit := debug.SetMemoryLimit(int64(h.held - min(h.free, releaseStep)))
		runtime.KeepAlive(allocatePages())
		debug.SetMemoryLimit(limit)
		time.Sleep(releasePause)
	}
}

// allocatePages makes an object too large for the runtime's caches of small ones.
//
//go:noinline
func allocatePages() []byte { return make([]byte, 33<<10) }
