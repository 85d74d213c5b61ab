package main

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// Go lets the heap double between collections. That is too much for a large
// keyspace, which is nearly all of the heap, and too little for a small one,
// where the log's garbage would start a collection every few milliseconds.
const (
	headroomPercent = 50
	minHeadroom     = 32 << 20
	goMinHeap       = 4 << 20 // what the runtime multiplies by the percentage when less is live
	gcTunePause     = 100 * time.Millisecond
)

// tuneGC adjusts the collector to the live heap until ctx ends, unless GOGC is set.
func tuneGC(ctx context.Context) {
	if os.Getenv("GOGC") != "" {
		return
	}
	ticker := time.NewTicker(gcTunePause)
	defer ticker.Stop()
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for current := 0; ; {
		metrics.Read(live)
		// Each change stops the world for a moment, so small ones are left out.
		if percent := gcPercent(live[0].Value.Uint64()); percent > current*5/4 || percent < current*4/5 || percent == headroomPercent && current != percent {
			current = percent
			debug.SetGCPercent(percent)
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

func gcPercent(live uint64) int {
	return max(headroomPercent, int(100*minHeadroom/max(live, goMinHeap)))
}
