package disk

import (
	"testing"
	"time"
)

func TestPatienceFollowsTheDisk(t *testing.T) {
	var p pace
	for _, step := range []struct {
		what       string
		writes     int
		size       int64
		took, want time.Duration
	}{
		{"a slow start", 1, 0, time.Second, 8 * time.Second},
		{"fast again", 3, 0, time.Millisecond, time.Second},
		{"two stalls", 2, 0, time.Minute, time.Second},
		{"fast", 5, 0, time.Millisecond, time.Second},
		{"large writes", 5, 4 * slowestRate, 3 * time.Second, time.Second},
		{"large and slow", 3, slowestRate, 1500 * time.Millisecond, 8 * (1500*time.Millisecond - transferTime(slowestRate))},
		{"next to dead", 5, 0, time.Hour, maxPatience},
	} {
		for range step.writes {
			p.note(step.size, step.took)
		}
		if got := p.allowance(time.Second, 0); got != step.want {
			t.Errorf("%s: patience %v, want %v", step.what, got, step.want)
		}
	}
}
