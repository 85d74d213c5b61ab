package socket

import (
	"bytes"
	"errors"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const chunkBytes = 64 << 10

// output is the queue of bytes that the kernel had no room for. A goroutine
// drains it, and exists only while pending is above zero.
type output struct {
	stall     time.Duration
	pending   atomic.Int64
	broken    atomic.Bool
	abandoned atomic.Bool
	progress  chan struct{} // signalled after each chunk, and on failure
	stalled   bool          // AwaitDrain gave up, and nothing was sent since
	drainer   sync.WaitGroup

	mu     sync.Mutex
	chunks [][]byte
	ended  bool
}

// Pending returns the number of queued bytes.
func (c *Conn) Pending() int { return int(c.pending.Load()) }

// Write sends or queues all of p, without blocking.
func (c *Conn) Write(p []byte) (int, error) {
	if c.broken.Load() {
		return 0, net.ErrClosed
	}
	rest := p
	if c.Pending() == 0 {
		n, err := write(c.fd, p)
		if err == nil {
			rest = p[n:]
		} else if !errors.Is(err, syscall.EAGAIN) && !errors.Is(err, syscall.EINTR) {
			c.broken.Store(true)
			return 0, err
		}
	}
	if len(rest) > 0 {
		c.enqueue(rest)
	}
	return len(p), nil
}

// SetWriteDeadline does nothing, since Write never blocks. crypto/tls sets a
// deadline in the past when it closes, which would cut off the queue.
func (c *Conn) SetWriteDeadline(time.Time) error { return nil }

func (c *Conn) enqueue(p []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pending.Add(int64(len(p))) == int64(len(p)) {
		c.stalled = false
		c.drainer.Go(c.drain)
	}
	if last := len(c.chunks) - 1; last >= 0 && len(c.chunks[last])+len(p) <= chunkBytes {
		c.chunks[last] = append(c.chunks[last], p...)
		return
	}
	for chunk := range slices.Chunk(p, chunkBytes) {
		c.chunks = append(c.chunks, bytes.Clone(chunk))
	}
}

func (c *Conn) drain() {
	for more := true; more; {
		c.mu.Lock()
		chunk := c.chunks[0]
		c.chunks[0], c.chunks = nil, c.chunks[1:]
		c.mu.Unlock()

		sent := c.send(chunk)

		c.mu.Lock()
		if !sent {
			c.broken.Store(true)
			c.Interrupt()
		}
		if more = sent && c.pending.Add(-int64(len(chunk))) > 0; !more {
			c.chunks = nil
			c.closeWriteIfDone()
		}
		c.mu.Unlock()
		select {
		case c.progress <- struct{}{}:
		default:
		}
	}
}

// send blocks until chunk is written or the peer has stalled.
func (c *Conn) send(chunk []byte) bool {
	for {
		reads := c.reads.Load()
		if c.Conn.SetWriteDeadline(time.Now().Add(c.stall)) != nil || c.abandoned.Load() {
			return false
		}
		n, err := c.Conn.Write(chunk)
		if !errors.Is(err, os.ErrDeadlineExceeded) || n == 0 && reads == c.reads.Load() {
			return err == nil
		}
		chunk = chunk[n:]
	}
}

// AwaitDrain waits until at most level bytes are queued, but only while the
// peer keeps reading, with pauses shorter than patience, and wanted is true.
func (c *Conn) AwaitDrain(level int, patience time.Duration, wanted func() bool) {
	for c.Pending() > level && !c.broken.Load() && wanted() {
		if c.stalled && len(c.progress) == 0 {
			return
		}
		select {
		case <-c.progress:
			c.stalled = false
		case <-time.After(patience):
			c.stalled = true
		}
	}
}

func (c *Conn) endOutput() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ended = true
	c.closeWriteIfDone()
}

func (c *Conn) closeWriteIfDone() {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok && c.ended && c.Pending() == 0 {
		_ = half.CloseWrite() // Close follows in any case
	}
}
