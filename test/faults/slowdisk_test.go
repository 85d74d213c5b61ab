package faults

import (
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
)

func TestSlowDisksStillElectALeader(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		for _, delay := range []time.Duration{100 * time.Millisecond, 500 * time.Millisecond} {
			t.Run(delay.String(), func(t *testing.T) {
				t.Parallel()
				c := testcluster.New(t, testcluster.Options{Binary: testcluster.Faulty(t), Args: patient, LogStore: store})
				for _, n := range c.Nodes {
					n.Machine().SlowSyncs(delay)
				}
				writeAfter := func(what string, event func()) {
					t.Helper()
					start := time.Now()
					event()
					eventually(t, "a write after "+what, func() error { return answers(c.Active()[0].Client(), "OK", "SET", what, "v") })
					t.Logf("a write succeeded %v after %s", time.Since(start).Round(10*time.Millisecond), what)
				}
				writeAfter("the first start", c.StartAll)
				c.AwaitConverged()
				writeAfter("the leader's death", c.Leader().Kill)
				c.KillAll()
				writeAfter("a restart of all", c.StartAll)
				c.AwaitConverged()
				expect(t, c.Nodes[0].Client(), "3", "DBSIZE")
			})
		}
	})
}
