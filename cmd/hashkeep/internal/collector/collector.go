// Package collector fits Go's garbage collector to a process whose heap is
// nearly all long-lived data. A busy node keeps room for garbage, which makes
// collections rare, and a quiet one gives that room back to the system.
package collector

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// tick is the pause between two looks at the heap.
const tick = 100 * time.Millisecond

// Node tells what the runtime's figures do not show.
type Node interface {
	// Loading returns the size of the snapshot that is being decoded, or 0.
	Loading() int64
	// Snapshots returns how many snapshots have been written or installed.
	Snapshots() uint64
}

// Run keeps gauge up to date until ctx ends, and tunes the collector unless GOGC is set.
func Run(ctx context.Context, node Node, gauge *Gauge) {
	tune := os.Getenv("GOGC") == ""
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	var room headroom
	var idle idleness
	for {
		h := readHeap()
		gauge.update(h)
		if tune && room.adjust(h, uint64(node.Loading())) {
			debug.SetGCPercent(room.percent)
		}
		if tune && idle.due(h, node.Snapshots()) {
			release()
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// heap is what the runtime reports, in bytes but for cycles.
type heap struct {
	live      uint64 // as the last collection found
	objects   uint64 // live or not
	free      uint64 // unused, but not given back
	held      uint64 // all that the runtime has from the system, as its memory limit counts
	allocated uint64 // since the start
	cycles    uint64
}

func readHeap() heap {
	s := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
		{Name: "/gc/heap/allocs:bytes"},
		{Name: "/gc/cycles/total:gc-cycles"},
	}
	metrics.Read(s)
	at := func(i int) uint64 { return s[i].Value.Uint64() }
	return heap{live: at(0), objects: at(1), free: at(2), held: at(3) - at(4), allocated: at(5), cycles: at(6)}
}
