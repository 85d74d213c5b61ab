// Package load keeps counters rising while something happens to a cluster, and
// then compares them with what was acknowledged.
package load

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/testcluster"
)

const (
	pipeline = 8
	// Between pipelines, so that the load leaves a small machine to the nodes.
	rest = 5 * time.Millisecond
	// The load stops by itself if its owner forgets to.
	lifetime = 10 * time.Minute
)

// Load is a set of writers. Its methods belong to one goroutine.
type Load struct {
	Key string // the hash that holds one counter for each writer

	writers []*writer
	stopped atomic.Bool
	running sync.WaitGroup
}

type writer struct {
	field        string
	acknowledged atomic.Int64
	// Read only once the writer has stopped.
	failed   int64
	firstErr error
	pause    time.Duration
}

// New returns a load on key that has no writers yet.
func New(key string) *Load { return &Load{Key: key} }

// Add starts n writers on a client, which must not retry.
func (l *Load) Add(client *redis.Client, n int) {
	for range n {
		w := &writer{field: strconv.Itoa(len(l.writers))}
		l.writers = append(l.writers, w)
		l.running.Go(func() { l.write(client, w) })
	}
}

func (l *Load) write(client *redis.Client, w *writer) {
	ctx := context.Background()
	for end := time.Now().Add(lifetime); !l.stopped.Load() && time.Now().Before(end); time.Sleep(rest) {
		pipe := client.Pipeline()
		for range pipeline {
			pipe.HIncrBy(ctx, l.Key, w.field, 1)
		}
		sent := time.Now()
		replies, _ := pipe.Exec(ctx)
		w.pause = max(w.pause, time.Since(sent))
		for _, reply := range replies {
			if reply.Err() == nil {
				w.acknowledged.Add(1)
			} else if w.failed++; w.firstErr == nil {
				w.firstErr = reply.Err()
			}
		}
	}
}

// AwaitProgress waits until every writer has been answered for writes sent after the call.
func (l *Load) AwaitProgress() error {
	marks := make([]int64, len(l.writers))
	for i, w := range l.writers {
		marks[i] = w.acknowledged.Load() + 2*pipeline
	}
	return testcluster.Poll(testcluster.Patience, func() error {
		for i, w := range l.writers {
			if w.acknowledged.Load() < marks[i] {
				return fmt.Errorf("writer %d makes no progress", i)
			}
		}
		return nil
	})
}

// Acknowledged returns the successful writes so far, by field of Key.
func (l *Load) Acknowledged() map[string]int64 {
	counts := make(map[string]int64)
	for _, w := range l.writers {
		counts[w.field] = w.acknowledged.Load()
	}
	return counts
}

// Stop waits for the writes in flight and sends no more.
func (l *Load) Stop() {
	l.stopped.Store(true)
	l.running.Wait()
}

// Result is what the writers saw, beside what is stored.
type Result struct {
	Acknowledged, Errors int64
	Lost                 int64         // acknowledged, but not stored
	Doubled              int64         // stored beyond all that was sent
	Pause                time.Duration // the longest wait for a reply
	FirstError           error
}

// Audit stops the load and reads the counters through client.
func (l *Load) Audit(client *redis.Client) (Result, error) {
	l.Stop()
	var r Result
	for _, w := range l.writers {
		stored, err := client.HGet(context.Background(), l.Key, w.field).Int64()
		if err != nil && !errors.Is(err, redis.Nil) {
			return r, fmt.Errorf("reading the counters: %w", err)
		}
		acknowledged := w.acknowledged.Load()
		r.Acknowledged += acknowledged
		r.Errors += w.failed
		r.Lost += max(acknowledged-stored, 0)
		r.Doubled += max(stored-acknowledged-w.failed, 0)
		r.Pause = max(r.Pause, w.pause)
		if r.FirstError == nil {
			r.FirstError = w.firstErr
		}
	}
	return r, nil
}

// Flawless returns nil if there were writes, and each succeeded and counted once.
func (r Result) Flawless() error {
	if r.Acknowledged == 0 || r.Errors+r.Lost+r.Doubled > 0 {
		return errors.Join(fmt.Errorf("%d writes acknowledged, %d lost, %d doubled, %d errors", r.Acknowledged, r.Lost, r.Doubled, r.Errors), r.FirstError)
	}
	return nil
}
