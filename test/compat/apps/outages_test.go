package apps

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"hashkeep/test/internal/manual"
	tc "hashkeep/test/internal/testcluster"
)

// outage takes the named node, to which Sentinel sends clients, away from them.
type outage struct {
	name   string
	leads  bool
	strike func(*tc.Cluster, *tc.Node)
	gentle bool // a client in cluster mode sees no error
}

var (
	leaderKilled   = outage{"kill -9 of the leader", true, func(_ *tc.Cluster, n *tc.Node) { n.Kill() }, false}
	followerKilled = outage{"kill -9 of a follower", false, func(_ *tc.Cluster, n *tc.Node) { n.Kill() }, false}
	stopped        = outage{"SIGTERM", true, func(_ *tc.Cluster, n *tc.Node) { n.Terminate() }, true}
	cutOff         = outage{"a cut from the other nodes", false, func(c *tc.Cluster, n *tc.Node) { c.Net.Isolate(n.ID, tc.Lose) }, false}
)

// The manual's example of each client counts with the manual's script, while its
// own node is taken away. The nodes have default settings. With -v, the test
// prints how long each client waited.
func TestClientsOutliveTheirNode(t *testing.T) {
	if *onRedis {
		t.Skip("skipped: a lone redis-server has no other node")
	}
	t.Run("direct", func(t *testing.T) {
		endure(t, tc.Start(t, tc.Options{Sentinel: true, ClusterPort: true}), leaderKilled, followerKilled, stopped)
	})
	// Behind a relay a dead node refuses no connection, so the others must wait out its silence.
	t.Run("relayed", func(t *testing.T) {
		endure(t, tc.Start(t, tc.Options{Sentinel: true, Proxied: true}), followerKilled, leaderKilled, cutOff)
	})
}

func endure(t *testing.T, c *tc.Cluster, outages ...outage) {
	// Most clients ask the first address, so the worst case is that it dies too.
	first := c.Named()
	e := entrances{cluster: c}
	for _, n := range append([]*tc.Node{first}, c.Active(first)...) {
		if e.sentinels = append(e.sentinels, n.SentinelAddr); n.ClusterAddr != "" {
			e.clusterPorts = append(e.clusterPorts, n.ClusterAddr)
		}
	}
	if e.clusterPorts != nil {
		t.Run("redis-cli", func(t *testing.T) { checkWithRedisCLI(t, c) })
	}

	all, finish := connectExamples(t, e)
	defer finish()
	for i, o := range outages {
		all = slices.DeleteFunc(all, func(w *counter) bool { return w.outages > 0 && i >= w.outages })
		victim := gather(t, c, all, o.leads)
		var busy, done sync.WaitGroup
		struck := make(chan struct{})
		busy.Add(len(all))
		for _, w := range all {
			done.Go(func() { w.outlive(o, busy.Done, struck) })
		}
		func() {
			defer done.Wait()
			defer close(struck)
			busy.Wait()
			if o.gentle { // nor does it at a change of leader, there and back
				must(t, victim.Client().Do(t.Context(), "RAFT", "TRANSFER").Err())
				must(t, victim.Client().Do(t.Context(), "RAFT", "TRANSFER", victim.ID).Err())
			}
			o.strike(c, victim)
		}()
		if t.Failed() {
			t.FailNow()
		}
		if c.Net != nil {
			c.Net.Heal()
		}
		c.StartAll()
		c.AwaitReady()
	}
	c.AwaitConverged()
}

// connectExamples makes a subtest of each example, which lasts until finish is called.
func connectExamples(t *testing.T, e entrances) (all []*counter, finish func()) {
	script := manual.Example(t, clientsPage, onceHeading)
	all = make([]*counter, len(examples))
	finished := make(chan struct{})
	var connected, subtests sync.WaitGroup
	connected.Add(len(examples))
	for i, x := range examples {
		isConnected := sync.OnceFunc(connected.Done)
		subtests.Go(func() {
			// One that fails, or is skipped or filtered out, holds up no other.
			defer isConnected()
			if x.clustered && e.clusterPorts == nil {
				return
			}
			t.Run(x.name, func(t *testing.T) {
				all[i] = &counter{T: t, call: x.connect(t, e), script: script, outages: x.outages, clustered: x.clustered}
				isConnected()
				<-finished
			})
		})
	}
	connected.Wait()
	return slices.DeleteFunc(all, func(w *counter) bool { return w == nil }), func() {
		close(finished)
		subtests.Wait()
	}
}

// gather returns the named node, once it leads or does not, and has every client.
func gather(t *testing.T, c *tc.Cluster, all []*counter, leads bool) (node *tc.Node) {
	tc.Eventually(t, tc.Patience, "every client at the named node", func() (err error) {
		node = c.Named()
		if leader := c.Leader(); (leader == node) != leads {
			heir := node
			if !leads {
				heir = c.Active(node)[0]
			}
			err := leader.Client().Do(t.Context(), "RAFT", "TRANSFER", heir.ID).Err()
			return errors.Join(fmt.Errorf("%s leads", leader.ID), err)
		}
		for _, w := range all {
			err = errors.Join(err, w.moveTo(node))
		}
		return err
	})
	return node
}

// counter raises a number through one client. Each step must count exactly once.
type counter struct {
	*testing.T
	call      caller
	script    string
	outages   int
	count     int
	clustered bool
}

// moveTo returns nil if the client is at the node, and otherwise has it connect
// anew. HAProxy chooses any node, and a busy machine may change the named one.
func (w *counter) moveTo(node *tc.Node) error {
	if w.clustered {
		return nil // it stays with the master that it was shown
	}
	info, err := w.call("CLIENT", "INFO")
	if err == nil && !strings.Contains(info, " laddr="+node.Addr+" ") {
		_, err = w.call("QUIT")
		err = errors.Join(fmt.Errorf("not at %s: %s", node.ID, info), err)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", w.Name(), err)
	}
	return nil
}

// step sends the nth increment until it is answered, and returns the errors on the way.
func (w *counter) step(n int) (failures []error, err error) {
	var reply string
	key := "{" + w.Name() + "}"
	err = tc.Poll(tc.Patience, func() (err error) {
		if reply, err = w.call("EVAL", w.script, "2", key+":"+strconv.Itoa(n), key, "HINCRBY", "visits", "1"); err != nil {
			failures = append(failures, err)
		}
		return err
	})
	if err == nil && reply != strconv.Itoa(n) {
		err = fmt.Errorf("increment %d answered %s", n, reply)
	}
	return failures, err
}

// outlive counts from before an outage until a write that was sent after its beginning has succeeded.
func (w *counter) outlive(o outage, isBusy func(), struck <-chan struct{}) {
	isBusy = sync.OnceFunc(isBusy)
	defer isBusy()
	pace := time.NewTicker(10 * time.Millisecond)
	defer pace.Stop()
	var (
		wait     time.Duration
		failures []error
	)
	first := w.count + 1
	for last := false; !last; isBusy() {
		select {
		case <-struck:
			last = true
		case <-pace.C:
		}
		w.count++
		sent := time.Now()
		failed, err := w.step(w.count)
		if err != nil {
			w.Errorf("%s: %v", o.name, err)
			return
		}
		wait, failures = max(wait, time.Since(sent)), append(failures, failed...)
	}
	// The lost node answered this one, and the new node must answer it alike.
	if _, err := w.step(first); err != nil {
		w.Errorf("%s, repeated: %v", o.name, err)
	}
	if w.clustered && o.gentle && len(failures) > 0 {
		w.Errorf("%s: %v", o.name, failures)
	}
	w.Logf("waited %.2f s after %s, with %d errors %v", wait.Seconds(), o.name, len(failures), failures[:min(1, len(failures))])
}
