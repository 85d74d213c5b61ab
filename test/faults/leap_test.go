package faults

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
)

// leapAhead sets the nodes' clocks a year ahead, and waits until the log has
// taken that for time passing: what was to last an hour is then gone. From level 3
// on, it does so only if the nodes are down meanwhile. It writes "during" last.
func leapAhead(t *testing.T, c *testcluster.Cluster, down bool, nodes ...*testcluster.Node) {
	t.Helper()
	n := c.Nodes[0]
	expect(t, n.Client(), "OK", "SET", "for ever", "v")
	setLasting(t, n, "before")
	// More than one entry reclaims, so some may still be in memory when time steps back.
	pipe := n.Client().Pipeline()
	for i := range 5000 {
		pipe.Set(ctx, fmt.Sprint("many ", i), "v", time.Hour)
	}
	if _, err := pipe.Exec(ctx); err != nil {
		t.Fatal(err)
	}
	if down {
		c.KillAll()
	}
	for _, leaping := range nodes {
		leaping.Machine().SetClock(year)
	}
	c.StartAll()
	c.AwaitReady()
	eventually(t, "the log following the clocks", func() error { return answers(n.Client(), "0", "EXISTS", "before") })
	setLasting(t, n, "during")
}

func correctClocks(c *testcluster.Cluster) {
	for _, n := range c.Nodes {
		n.Machine().SetClock(0)
	}
}

// expectTimeMended requires that expiry works again, that nothing has returned,
// and that "during" keeps its hour; also after a replay of the log.
func expectTimeMended(t *testing.T, c *testcluster.Cluster) {
	t.Helper()
	start := time.Now()
	c.AwaitReady()
	awaitExpiry(t, c.Nodes[0])
	eventually(t, "the time that was left", func() error { return lasts(c.Nodes[0], "during") })
	t.Logf("time was mended after %v", time.Since(start).Round(10*time.Millisecond))
	for range 2 {
		c.AwaitConverged()
		for _, n := range c.Nodes {
			expect(t, n.Client(), "3", "DBSIZE")
			expect(t, n.Client(), "[v v <nil> <nil>]", "MGET", "for ever", "during", "before", "many 4999")
			expect(t, n.Client(), "[during]", "HKEYS", "fields")
			if err := lasts(n, "during"); err != nil {
				t.Fatal(err)
			}
		}
		c.KillAll()
		c.StartAll()
	}
	c.AwaitReady()
	awaitExpiry(t, c.Nodes[0])
}

func TestExpiryWorksAgainOnceAMajoritysLeapIsCorrected(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		level, nodes, leaping int
		whileDown             bool
	}{
		"a lone node":                          {3, 1, 1, false},
		"three that are down":                  {3, 3, 3, true},
		"two of three at level 2":              {2, 3, 2, false},
		"a lone node that is down, at level 2": {2, 1, 1, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			args := append([]string{fmt.Sprint("--max-level=", test.level)}, patient...)
			c := testcluster.Start(t, testcluster.Options{Nodes: test.nodes, Binary: testcluster.Faulty(t), Args: args})
			leapAhead(t, c, test.level > 2, c.Nodes[:test.leaping]...)
			if test.whileDown {
				expect(t, c.Nodes[0].Client(), "OK", "RAFT", "SNAPSHOT")
				c.KillAll()
			}
			correctClocks(c)
			c.StartAll()
			expectTimeMended(t, c)
		})
	}
}

// At level 1 the log's clock never steps back.
func TestAnUpgradeMendsALogThatIsAYearAhead(t *testing.T) {
	t.Parallel()
	for _, size := range []int{1, 3} {
		t.Run(fmt.Sprint("a cluster of ", size), func(t *testing.T) {
			t.Parallel()
			held := append([]string{"--max-level=1"}, steady...)
			c := testcluster.Start(t, testcluster.Options{Nodes: size, Binary: testcluster.FaultyReleased(t), Args: held})
			leapAhead(t, c, false, c.Nodes...)
			correctClocks(c)
			if lasts(c.Nodes[0], "during") == nil {
				t.Fatal("the log is not ahead")
			}
			for _, n := range c.Nodes {
				c.AwaitConverged()
				n.Terminate()
				n.Binary = testcluster.Faulty(t)
				n.Args = slices.DeleteFunc(slices.Clone(n.Args), func(arg string) bool { return arg == held[0] })
				n.Start()
			}
			expectTimeMended(t, c)
		})
	}
}
