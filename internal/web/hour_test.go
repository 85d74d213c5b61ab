package web

import "testing"

func TestAStepSumsUpTheTimeSinceTheLast(t *testing.T) {
	s, latency := server(new(scriptedNode), false), make([]uint64, 24)
	h := &s.history.hour
	h.cfg.Replies = func() (uint64, []uint64) { return 7, append([]uint64{}, latency...) }
	latency[20] = 1000 // long ago
	h.follow(pulse{Millis: 0, Leader: "n1"})
	latency[7], latency[10] = 98, 2
	h.follow(pulse{Millis: 200})
	h.follow(pulse{Millis: 5000, Leader: "n2"})
	h.follow(pulse{Millis: 10_000, Leader: "n2"})
	if len(h.pulses) != 3 {
		t.Fatalf("%d steps", len(h.pulses))
	}
	if got := h.pulses[1]; got.Median <= 64 || got.Median > 128 || got.Tail != 768 || !got.Leaderless || got.Errors != 7 {
		t.Errorf("the busy step is %+v", got)
	}
	if got := h.pulses[2]; got.Median != 0 || got.Tail != 0 || got.Leaderless {
		t.Errorf("the idle step is %+v", got)
	}
	for millis := int64(0); millis < 2*3_600_000; millis += 1000 {
		h.follow(pulse{Millis: millis})
	}
	if span := h.pulses[len(h.pulses)-1].Millis - h.pulses[0].Millis; span != 3_600_000 {
		t.Errorf("the steps span %d ms", span)
	}
}
