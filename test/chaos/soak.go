package chaos

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

const (
	soakClients, soakPipeline = 50, 16
	soakHotKeys               = 100_000
	bigValueBytes, bigValues  = 16 << 20, 3 // at each node
)

// Soak checks that a healthy cluster with default settings holds no election
// and gives no error: under saturating load for the given time, while that
// many keys are loaded, and under the same load during snapshots of those keys
// and during 16 MiB values.
func Soak(out io.Writer, binary, logStore string, duration time.Duration, keys int) error {
	return measure("soak-"+logStore, func(s *scope) {
		c := s.start(testcluster.Options{Binary: binary, LogStore: logStore})
		term := c.Leader().Number("raft_term")
		_, _ = fmt.Fprintf(out, "%-44s %8s %12s %13s\n", "--log-store "+logStore, "took", "commands/s", "longest wait")
		phase := func(name string, body func(*load) error) {
			l := &load{nodes: c.Nodes}
			began := time.Now()
			if err := body(l); err != nil {
				s.Errorf("%s: %v", name, err)
			}
			took := time.Since(began).Seconds()
			for _, node := range c.Nodes {
				if now := node.Number("raft_term"); now != term {
					s.Errorf("%s: an election: the term at %s went from %d to %d", name, node.ID, term, now)
				}
			}
			if s.Failed() {
				s.Fatalf("the soak stopped after %.0fs of that", took)
			}
			_, _ = fmt.Fprintf(out, "%-44s %7.1fs %12.0f %12.3fs\n", name, took,
				float64(l.commands.Load())/took, time.Duration(l.longest.Load()).Seconds())
		}
		phase(fmt.Sprintf("saturating load, %d clients × %d", soakClients, soakPipeline), func(l *load) error {
			return l.saturate(func(ctx context.Context) error {
				select {
				case <-ctx.Done():
				case <-time.After(duration):
				}
				return nil
			})
		})
		phase(fmt.Sprintf("loading %d keys", keys), func(l *load) error { return l.fill(keys) })
		phase("a snapshot at each node, under load", func(l *load) error { return l.saturate(l.snapshots) })
		phase("16 MiB values at each node, under load", func(l *load) error { return l.saturate(l.bigValues) })
		c.AwaitConverged()
		_, _ = fmt.Fprintln(out, "No election and no error; the digests agree.")
	})
}

// load is one phase's clients, spread over the nodes.
type load struct {
	nodes    []*testcluster.Node
	commands atomic.Int64
	longest  atomic.Int64
}

var soakValue = strings.Repeat("v", 64)

// pipelines runs clients that send what queue queues, until that is nothing.
func (l *load) pipelines(queue func(*raw.Conn) int, failed func()) error {
	var running sync.WaitGroup
	var first atomic.Pointer[error]
	for i := range soakClients {
		running.Go(func() {
			if err := l.pipeline(l.nodes[i%len(l.nodes)], queue); err != nil && first.CompareAndSwap(nil, &err) {
				failed()
			}
		})
	}
	running.Wait()
	if err := first.Load(); err != nil {
		return *err
	}
	return nil
}

func (l *load) pipeline(node *testcluster.Node, queue func(*raw.Conn) int) error {
	c, err := raw.Dial(node.Addr)
	if err != nil {
		return err
	}
	defer func() { _ = c.Close() }()
	for n := queue(c); n > 0; n = queue(c) {
		began := time.Now()
		if _, err := c.Exchange(n); err != nil {
			return err
		}
		raise(&l.longest, time.Since(began))
		l.commands.Add(int64(n))
	}
	return nil
}

// saturate keeps the cluster as busy as it can be until during returns. Three
// pipelines in four write.
func (l *load) saturate(during func(context.Context) error) error {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	done := make(chan error, 1)
	go func() {
		done <- during(ctx)
		cancel()
	}()
	err := l.pipelines(func(c *raw.Conn) int {
		if ctx.Err() != nil {
			return 0
		}
		reads := rand.IntN(4) == 0
		for range soakPipeline {
			if key := "hot:" + strconv.Itoa(rand.IntN(soakHotKeys)); reads {
				c.Queue("HGET", key, "f")
			} else {
				c.Queue("HSET", key, "f", soakValue)
			}
		}
		return soakPipeline
	}, cancel)
	return errors.Join(err, <-done)
}

func (l *load) fill(keys int) error {
	var next atomic.Int64
	return l.pipelines(func(c *raw.Conn) int {
		end := int(next.Add(soakPipeline))
		n := 0
		for i := end - soakPipeline; i < min(end, keys); i++ {
			c.Queue("HSET", "key:"+strconv.Itoa(i), "f", soakValue)
			n++
		}
		return n
	}, func() { next.Store(int64(keys)) })
}

func (l *load) snapshots(ctx context.Context) error {
	for _, node := range l.nodes {
		if err := node.Client().Do(ctx, "RAFT", "SNAPSHOT").Err(); err != nil {
			return fmt.Errorf("RAFT SNAPSHOT at %s: %w", node.ID, err)
		}
	}
	return nil
}

func (l *load) bigValues(ctx context.Context) error {
	for i := range bigValues * len(l.nodes) {
		node, value := l.nodes[i%len(l.nodes)], strings.Repeat(strconv.Itoa(i%10), bigValueBytes)
		if err := node.Client().HSet(ctx, "big", "f", value).Err(); err != nil {
			return fmt.Errorf("HSET of 16 MiB at %s: %w", node.ID, err)
		}
		if got, err := node.Client().HGet(ctx, "big", "f").Result(); err != nil || got != value {
			return errors.Join(fmt.Errorf("HGET of 16 MiB at %s did not return the value", node.ID), err)
		}
	}
	return nil
}
