package pubsub

import (
	"fmt"
	"runtime"
	"testing"
	"time"
)

func liveHeap() int {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

func TestSubscriptionsAreCountedAndGiveTheirMemoryBack(t *testing.T) {
	h, s := New(1, 1<<20), &Subscriber{Wake: func() {}}
	var names []string
	for i := range 20_000 {
		names = append(names, fmt.Sprint("channel", i))
	}
	before := liveHeap()
	h.Subscribe(s, Channel, names, func(string) {})
	if taken := liveHeap() - before; taken > s.Bytes()*5/4 {
		t.Errorf("the subscriptions take %d bytes, and count for %d", taken, s.Bytes())
	}
	h.Unsubscribe(s, Channel, names[1:], func(string) {})
	if kept := liveHeap() - before; kept > 100<<10 || h.Audience([]byte(names[0]), false) != 1 {
		t.Errorf("one subscription keeps %d bytes", kept)
	}
	runtime.KeepAlive(s)
}

// All writes wait for a script, which asks for the audience of what it publishes.
func TestAudienceDoesNotWaitForDelivery(t *testing.T) {
	delivering, counted := make(chan struct{}), make(chan int)
	h, s := New(1, 1<<20), &Subscriber{Wake: func() { delivering <- struct{}{}; <-delivering }}
	h.Subscribe(s, Pattern, []string{"n*"}, func(string) {})
	h.BeginEntry()
	h.Published([]byte("news"), nil, false, 0, 0)
	h.EndEntry()
	<-delivering
	defer close(delivering)
	go func() { counted <- h.Audience([]byte("news"), false) }()
	select {
	case n := <-counted:
		if n != 1 {
			t.Errorf("got %d", n)
		}
	case <-time.After(10 * time.Second):
		t.Error("it waits")
	}
}
