// Package logqueue stands between a node and its log's output, which may be a
// pipe that nobody reads. Lines wait in a bounded queue, and no writer waits.
package logqueue

import (
	"bytes"
	"io"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxLines = 4096
	maxBytes = 1 << 20
)

type line struct {
	text      []byte
	lostAfter uint64 // lines that found the queue full behind this one
}

// Queue is an io.Writer that takes one line in each call.
type Queue struct {
	out     io.Writer
	notice  func(lost uint64) []byte
	dropped atomic.Uint64
	untold  uint64 // dropped, and in no notice yet; it is drain's

	mu    sync.Mutex
	lines []line // the first is being written
	bytes int
	empty chan struct{} // closed when drain ends, which runs only while there are lines
}

// New returns a queue in front of out. Once out takes lines again after a loss,
// it gets the line that notice makes.
func New(out io.Writer, notice func(lost uint64) []byte) *Queue {
	q := &Queue{out: out, notice: notice, empty: make(chan struct{})}
	close(q.empty)
	return q
}

// Write queues or drops p. It never blocks and never fails.
func (q *Queue) Write(p []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch waiting := len(q.lines); {
	case waiting == 0:
		q.empty = make(chan struct{})
		go q.drain()
	case waiting >= maxLines || q.bytes+len(p) > maxBytes:
		q.lines[waiting-1].lostAfter++
		q.dropped.Add(1)
		return len(p), nil
	}
	q.lines, q.bytes = append(q.lines, line{text: bytes.Clone(p)}), q.bytes+len(p)
	return len(p), nil
}

func (q *Queue) drain() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.lines) > 0 {
		text := q.lines[0].text
		q.mu.Unlock()
		q.emit(text)
		q.mu.Lock()
		q.bytes -= len(text)
		if lost := q.lines[0].lostAfter; lost > 0 {
			q.untold += lost
			q.lines[0] = line{} // keeps the place, for the notice alone
		} else {
			q.lines[0], q.lines = line{}, q.lines[1:]
		}
	}
	close(q.empty)
}

// emit writes the notice that is due, and then text. A line that the output
// refuses, being closed or full, is dropped like any other.
func (q *Queue) emit(text []byte) {
	if q.untold > 0 {
		if _, err := q.out.Write(q.notice(q.untold)); err == nil {
			q.untold = 0
		}
	}
	if len(text) == 0 {
		return
	}
	if _, err := q.out.Write(text); err != nil {
		q.untold++
		q.dropped.Add(1)
	}
}

// Dropped counts the lines that were lost.
func (q *Queue) Dropped() uint64 { return q.dropped.Load() }

// Flush waits until the queue is empty, or for patience at most.
func (q *Queue) Flush(patience time.Duration) {
	q.mu.Lock()
	empty := q.empty
	q.mu.Unlock()
	select {
	case <-empty:
	case <-time.After(patience):
	}
}
