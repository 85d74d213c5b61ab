package health

import (
	"testing"
	"time"

	"hashkeep/internal/monotonic"
)

func TestAStepWithinItsBudgetIsNoStall(t *testing.T) {
	var w Watch
	began := monotonic.Now()
	check := func(after, budget time.Duration, want string) {
		t.Helper()
		if got := w.Overdue(began.Add(after), budget); got != want {
			t.Errorf("after %v of a budget of %v: %q, want %q", after, budget, got, want)
		}
	}
	check(time.Hour, 0, "")
	w.Begin(began)
	check(time.Second, 0, "")
	check(4*time.Second, 0, "4s")
	check(time.Minute, time.Minute, "")
	check(9*time.Second, 5*time.Second, "9s")
	w.End()
	check(time.Hour, 0, "")
}
