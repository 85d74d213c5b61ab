package attempt

import (
	"testing"
	"time"

	"hashkeep/internal/monotonic"
)

func TestAWriteWaitsOnWhileTheLeaderIsBusy(t *testing.T) {
	const second = monotonic.Instant(time.Second)
	p := Patience{Timeout: 2 * time.Second, Limit: time.Minute}
	expect := func(now monotonic.Instant, waited, want time.Duration) {
		t.Helper()
		if got := max(p.Left(now, waited), 0); got != want {
			t.Errorf("at %v: %v is left, want %v", time.Duration(now), got, want)
		}
	}
	expect(second, 2*time.Second, 0)
	p.Begin(10 * second)
	if expect(9*second, 2*time.Second, 0); p.End(9 * second) {
		t.Error("a short rehearsal counts as busy")
	}
	p.Begin(20 * second)
	expect(25*second, 5*time.Second, 2*time.Second)
	expect(26*second, 59*time.Second, time.Second)
	p.End(27 * second)
	expect(28*second, 8*time.Second, time.Second)
	expect(29*second, 9*time.Second, 0)
	p.Heard(40 * second)
	expect(41*second, 2*time.Second, time.Second)
}
