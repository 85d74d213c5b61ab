package attempt

import (
	"testing"
	"testing/synctest"
	"time"

	"hashkeep/internal/monotonic"
)

// gather expects two attempts, which come after the given times, and returns how long Wait took.
func gather(g *Gatherer, queues [2]*Queue, now monotonic.Instant, took time.Duration, after [2]time.Duration) time.Duration {
	g.Expect(2)
	for i, q := range queues {
		time.AfterFunc(after[i], func() { q.Push(&Attempt{}) })
	}
	began := time.Now()
	g.Wait(now, took)
	waited := time.Since(began)
	time.Sleep(time.Minute)
	return waited
}

func TestGathererWaitsForThoseAnsweredButNoLongerThanAnEntryTakes(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct{ took, last, want time.Duration }{
		"all come back":      {3 * ms, 2 * ms, 2 * ms},
		"one does not":       {3 * ms, time.Second, 3 * ms},
		"after a fast entry": {ms / 10, time.Second, minGather},
		"on a slow disk":     {time.Second, time.Second, maxGather},
	} {
		synctest.Test(t, func(t *testing.T) {
			queues := [2]*Queue{NewQueue(), NewQueue()}
			if got := gather(NewGatherer(queues[:]...), queues, 0, c.took, [2]time.Duration{ms / 2, c.last}); got != c.want {
				t.Errorf("%s: waited %v, want %v", name, got, c.want)
			}
		})
	}
}

func TestGathererRestsUnlessNearlyEveryWaitPays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		queues := [2]*Queue{NewQueue(), NewQueue()}
		g, now := NewGatherer(queues[:]...), monotonic.Instant(0)
		waits := func(last time.Duration) bool {
			return gather(g, queues, now, minGather/2, [2]time.Duration{1, last}) > 0
		}
		if !waits(time.Second) || waits(2) {
			t.Fatal("it did not rest after its first wait ran out")
		}
		now = now.Add(minRest)
		for range missCost {
			if !waits(2) {
				t.Fatal("it did not resume")
			}
		}
		waits(time.Second)
		if !waits(time.Second) {
			t.Error("one miss after many successes made it rest")
		}
		if waits(2) {
			t.Error("a second miss did not")
		}
	})
}

// A near client must not be tied to the pace of a far one.
func TestGathererRestsLongerEachTimeThatAWaitOutlastsAnEntry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		queues := [2]*Queue{NewQueue(), NewQueue()}
		g, now := NewGatherer(queues[:]...), monotonic.Instant(0)
		waits := func(at monotonic.Instant) bool {
			return gather(g, queues, at, minGather/10, [2]time.Duration{1, minGather / 2}) > 0
		}
		for rest := minRest; rest < 4*maxRest; rest *= 2 {
			end := now.Add(min(rest, maxRest))
			if !waits(now) || waits(end-1) {
				t.Fatalf("it did not rest for %v", min(rest, maxRest))
			}
			now = end
		}
	})
}
