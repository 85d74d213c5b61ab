package pubsub

import (
	"fmt"
	"slices"
	"strconv"
	"testing"
)

func join(h *Hub, kind Kind, name string) *Subscriber {
	s := &Subscriber{Wake: func() {}, Drop: func() {}}
	h.Subscribe(s, kind, []string{name}, func(string) {})
	return s
}

// apply stands in for the store, which applies an entry with these messages.
func apply(h *Hub, payloads ...string) {
	if h.BeginEntry() {
		for _, payload := range payloads {
			h.Published([]byte("c"), []byte(payload), false, 1, 1)
		}
	}
	h.EndEntry()
}

func received(h *Hub, s *Subscriber) (payloads []string, closeFor Reason) {
	h.Flush()
	waiting, closeFor := s.News()
	for range waiting {
		h.Consume(s, func(d Delivery) { payloads = append(payloads, string(d.Payload)) })
	}
	return payloads, closeFor
}

func TestApplyingNeverWaitsForDelivery(t *testing.T) {
	h := New(1, 1<<20)
	h.room = 3 * (messageBytes + 2)
	s := join(h, Channel, "c")
	h.mu.Lock()
	for i := range 9 {
		apply(h, strconv.Itoa(i))
	}
	h.mu.Unlock()
	h.Flush()
	late := join(h, Channel, "c")
	apply(h, "9")
	if got, reason := received(h, s); !slices.Equal(got, []string{"0", "1", "2"}) || reason != Missed {
		t.Errorf("got %q and the reason %d", got, reason)
	}
	if got, reason := received(h, late); !slices.Equal(got, []string{"9"}) || reason != 0 {
		t.Errorf("a later subscriber got %q and the reason %d", got, reason)
	}
}

func TestTheLongestQueueIsDropped(t *testing.T) {
	const limit = 10 * messageBytes
	h := New(1, limit)
	slow, quick, drops := join(h, Channel, "c"), join(h, Channel, "c"), 0
	slow.Drop = func() { drops++ }
	for i := range 30 {
		apply(h, strconv.Itoa(i))
		if got, reason := received(h, quick); len(got) != 1 || reason != 0 || h.Held() > 2*limit {
			t.Fatalf("message %d: got %q and the reason %d, with %d bytes held", i, got, reason, h.Held())
		}
	}
	if got, reason := received(h, slow); len(got) > 0 || reason != TooSlow || drops != 1 {
		t.Errorf("got %q and the reason %d, after %d drops", got, reason, drops)
	}
}

func TestLeavingFreesEverything(t *testing.T) {
	h := New(1, 1<<20)
	subscribers := []*Subscriber{join(h, Channel, "c"), join(h, Pattern, "*"), join(h, Shard, "c"), join(h, Prefix, "")}
	apply(h, "a", "b")
	h.Flush()
	if h.Held() == 0 {
		t.Error("the queues are not counted")
	}
	for _, s := range subscribers {
		if h.Leave(s); h.Post(s, nil) {
			t.Error("a subscriber that has left took an invalidation")
		}
	}
	if h.Held() != 0 || len(h.members) != 0 || h.BeginEntry() || h.wantKeys {
		t.Errorf("%d bytes and %d members are left, or somebody listens", h.Held(), len(h.members))
	}
}

// A message costs the same however many subscribers other channels have.
func BenchmarkDelivery(b *testing.B) {
	for _, others := range []int{0, 10_000} {
		b.Run(fmt.Sprint(others, " others"), func(b *testing.B) {
			h := New(1, 1<<20)
			for i := range others {
				join(h, Channel, strconv.Itoa(i))
			}
			s := join(h, Channel, "c")
			for b.Loop() {
				apply(h, "message")
				received(h, s)
			}
		})
	}
}
