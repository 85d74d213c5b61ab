package cluster

import (
	"strings"
	"sync"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
)

// brake is an Observer that holds the store's lock, in the middle of an entry.
type brake struct{ released chan struct{} }

func (b brake) KeyChanged([]byte, uint64, uint64) { <-b.released }
func (brake) AllChanged()                         {}

// stall has n stop in its next entry that changes a key.
func (c *testCluster) stall(n *Node) (release func()) {
	b := brake{make(chan struct{})}
	n.store.Observe(b)
	release = sync.OnceFunc(func() { close(b.released) })
	c.t.Cleanup(release)
	return release
}

func (c *testCluster) gauge(n *Node, name string) float64 {
	c.t.Helper()
	families, err := n.cfg.Metrics.(prometheus.Gatherer).Gather()
	if err != nil {
		c.t.Fatal(err)
	}
	for _, f := range families {
		if f.GetName() == metricPrefix+name {
			return f.GetMetric()[0].GetGauge().GetValue()
		}
	}
	c.t.Fatalf("there is no metric %s", name)
	return 0
}

func TestHealthShowsALeaderThatAppliesNothing(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3)
	leader := c.leader()
	release := c.stall(leader)
	go func() { _, _ = leader.Write(request("SET", "k", "v")) }()

	for _, n := range c.nodes {
		c.eventually(n.cfg.ID+" is not ready", func() bool {
			err := n.Ready()
			return err != nil && strings.Contains(err.Error(), "applies no entries")
		})
		if status := n.Cluster(); !status.Stalled || status.Tolerance >= 0 {
			t.Errorf("%s reports %+v", n.cfg.ID, status)
		}
		if stalled, spare := c.gauge(n, "stalled"), c.gauge(n, "failure_tolerance"); (stalled == 1) != (n == leader) || spare >= 0 {
			t.Errorf("the metrics of %s say stalled %v, tolerance %v", n.cfg.ID, stalled, spare)
		}
	}
	if keys := leader.store.Stats().DBs[0].Keys; keys != 0 {
		t.Errorf("the figures show %d keys of an unfinished entry", keys)
	}
	release()
	for _, n := range c.nodes {
		c.eventually(n.cfg.ID+" is ready again", func() bool { return n.Ready() == nil })
	}
}
