package faults

import (
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/testcluster"
)

const countersPerNode, pipelineDepth = 3, 8

var counterNames atomic.Int64

// counter is one connection that pipelines HINCRBY on a field of its own, and
// checks every reply. It stops at its first error, and never reconnects.
type counter struct {
	node   string
	field  string
	acked  atomic.Int64
	unsure int64 // increments whose outcome is unknown
	ended  atomic.Pointer[error]
}

// counters is a write load whose result is known exactly.
type counters struct {
	t       *testing.T
	all     []*counter
	stopped atomic.Bool
	running sync.WaitGroup
}

func startCounters(t *testing.T, nodes ...*testcluster.Node) *counters {
	t.Helper()
	load := &counters{t: t}
	for _, n := range nodes {
		for range countersPerNode {
			c := &counter{node: n.ID, field: strconv.FormatInt(counterNames.Add(1), 10)}
			conn := n.Client().Conn()
			load.all = append(load.all, c)
			load.running.Go(func() {
				defer func() { _ = conn.Close() }()
				for !load.stopped.Load() {
					if err := c.increment(conn); err != nil {
						c.ended.Store(&err)
						return
					}
				}
			})
		}
	}
	t.Cleanup(func() { load.stopped.Store(true) })
	load.awaitProgress()
	return load
}

var errMiscount = errors.New("a wrong count")

func (c *counter) increment(conn *redis.Conn) error {
	pipe := conn.Pipeline()
	var replies [pipelineDepth]*redis.IntCmd
	for i := range replies {
		replies[i] = pipe.HIncrBy(ctx, "counters", c.field, 1)
	}
	_, failure := pipe.Exec(ctx)
	for _, reply := range replies {
		switch got, err := reply.Result(); {
		case refused(err):
		case err != nil || c.unsure > 0:
			c.unsure++
		case got != c.acked.Add(1):
			return fmt.Errorf("%w: increment %d answered %d", errMiscount, c.acked.Load(), got)
		}
	}
	return failure
}

// awaitProgress waits until every counter has had further replies, and ends
// the test if one has had an error.
func (l *counters) awaitProgress() {
	l.t.Helper()
	for _, c := range l.all {
		goal := c.acked.Load() + 3*pipelineDepth
		eventually(l.t, "writes at "+c.node, func() error {
			if err := c.ended.Load(); err != nil {
				l.t.Fatalf("a client of %s got: %v", c.node, *err)
			}
			if got := c.acked.Load(); got < goal {
				return fmt.Errorf("stuck at %d", got)
			}
			return nil
		})
	}
}

func (l *counters) stop() {
	l.stopped.Store(true)
	l.running.Wait()
}

// expectExact requires that writes still succeed, that no client has had an
// error or lost its connection, and that node has the exact counts.
func (l *counters) expectExact(node *testcluster.Node) {
	l.t.Helper()
	l.awaitProgress()
	l.expectNothingLost(node)
	for _, c := range l.all {
		if err := c.ended.Load(); err != nil {
			l.t.Fatalf("a client of %s got: %v", c.node, *err)
		}
	}
}

// expectNothingLost requires that node has each acknowledged increment once,
// each unsure one at most once, and no other.
func (l *counters) expectNothingLost(node *testcluster.Node) {
	l.t.Helper()
	l.stop()
	for _, c := range l.all {
		if err := c.ended.Load(); err != nil && errors.Is(*err, errMiscount) {
			l.t.Fatalf("a client of %s got %v", c.node, *err)
		}
		var got int64
		eventually(l.t, "reading a counter at "+node.ID, func() (err error) {
			if got, err = node.Client().HGet(ctx, "counters", c.field).Int64(); !refused(err) && err != nil {
				l.t.Fatalf("HGET at %s: %v", node.ID, err)
			}
			return err
		})
		if acked := c.acked.Load(); got < acked || got > acked+c.unsure {
			l.t.Fatalf("a client of %s had %d increments acknowledged and %d unsure, but %s has %d", c.node, acked, c.unsure, node.ID, got)
		}
	}
}
