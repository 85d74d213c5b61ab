package resp

import (
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"hashkeep/test/raw"
)

func TestLargeRequestsWaitForRoom(t *testing.T) {
	const clients = 16
	f := start(t, Config{MaxClientMemory: 4 * mib}, func(f *fixture) { f.memory.Patience = patience })
	var inFlight, peak atomic.Int64
	f.node.intercept(func() error {
		peak.Store(max(peak.Load(), inFlight.Add(1)))
		time.Sleep(20 * time.Millisecond) // a slow disk, at which requests would pile up
		inFlight.Add(-1)
		return nil
	})
	set := raw.Encode("SET", "k", strings.Repeat("v", 3*mib))
	var all []*client
	for range clients {
		c := f.dial()
		all = append(all, c)
		go func() { _, _ = io.WriteString(c, set) }()
	}
	for _, c := range all {
		c.expect("+OK")
	}
	if peak.Load() > 3 {
		t.Errorf("%d requests were in flight at once", peak.Load())
	}
}

func TestClientsThatStopHalfwayHoldUpNoOthersForGood(t *testing.T) {
	f := start(t, Config{MaxClientMemory: mib}, impatient)
	set := raw.Encode("SET", "k", strings.Repeat("v", 2*mib))
	for range 3 {
		c := f.dial()
		go func() { _, _ = io.WriteString(c, set[:len(set)-1]) }()
	}
	f.eventually("they have begun", func() bool { return f.memory.Requests.Load() > 2*mib })
	f.set("k", 2*mib)
}
