package chunked

import (
	"runtime"
	"runtime/metrics"
)

const (
	// A buffer is large from this share of the runtime's memory limit. Smaller
	// ones fit between that limit and the process's.
	largeShare = 32
	leastLarge = 2 << 20
)

// Make returns an empty buffer. If a large one would take the process over the runtime's
// memory limit, it collects first: Go would allocate first, on top of all garbage.
func Make(capacity int) []byte {
	if capacity >= leastLarge && crowds(uint64(capacity)) {
		runtime.GC()
	}
	return make([]byte, 0, capacity)
}

func crowds(size uint64) bool {
	s := []metrics.Sample{
		{Name: "/gc/gomemlimit:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
	}
	metrics.Read(s)
	limit, used := s[0].Value.Uint64(), s[1].Value.Uint64()-s[2].Value.Uint64()-s[3].Value.Uint64()
	return size >= limit/largeShare && used+size > limit
}
