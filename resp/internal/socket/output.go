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

	"hashkeep/internal/nonblock"
)

const (
	chunkBytes = 64 << 10
	// The kernel wakes a writer only when much of its buffer is free, which takes
	// a slow reader seconds. Trying again shows its progress sooner.
	retryInterval = 250 * time.Millisecond
)

// output is the queue of bytes that the kernel had no room for. A goroutine
// drains it, and exists only while pending is above zero.
type output struct {
	stall     time.Duration
	total     *atomic.Int64 // the sum of pending over a server's connections
	silence   atomic.Int64  // a time.Duration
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

// Silence returns how long output has waited for a peer that neither reads nor
// writes. It counts only writes that were tried in vain, so that a pause of this
// process is not held against the peer.
func (c *Conn) Silence() time.Duration { return time.Duration(c.silence.Load()) }

// Lost reports whether output has failed or was abandoned.
func (c *Conn) Lost() bool { return c.broken.Load() || c.abandoned.Load() }

// Write sends or queues all of p, without blocking.
func (c *Conn) Write(p []byte) (int, error) {
	// In this order: a queue that is given up is broken before it is empty.
	empty := c.Pending() == 0
	if c.broken.Load() {
		return 0, net.ErrClosed
	}
	rest := p
	if empty {
		n, err := nonblock.Write(c.fd, p)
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
	if c.broken.Load() {
		return
	}
	if c.Pending() == 0 {
		c.stalled = false
		c.drainer.Go(c.drain)
	}
	c.count(len(p))
	if last := len(c.chunks) - 1; last >= 0 && len(c.chunks[last])+len(p) <= chunkBytes {
		c.chunks[last] = append(c.chunks[last], p...)
		return
	}
	for chunk := range slices.Chunk(p, chunkBytes) {
		c.chunks = append(c.chunks, bytes.Clone(chunk))
	}
}

func (c *Conn) count(change int) {
	c.pending.Add(int64(change))
	c.total.Add(int64(change))
}

func (c *Conn) drain() {
	for more := true; more; {
		c.mu.Lock()
		chunk := c.chunks[0]
		c.chunks[0], c.chunks = nil, c.chunks[1:]
		c.mu.Unlock()

		sent := c.send(chunk)

		c.mu.Lock()
		if sent {
			c.count(-len(chunk))
		} else {
			c.broken.Store(true)
			c.count(-c.Pending())
			c.Interrupt()
		}
		if more = c.Pending() > 0; !more {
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
	interval := min(c.stall, retryInterval)
	for {
		reads := c.reads.Load()
		if c.Conn.SetWriteDeadline(time.Now().Add(interval)) != nil || c.abandoned.Load() {
			return false
		}
		n, err := c.Conn.Write(chunk)
		if n > 0 || reads != c.reads.Load() {
			c.silence.Store(0)
		} else {
			c.silence.Add(int64(interval))
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) || c.Silence() >= c.stall {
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
		c.stalled = !c.AwaitProgress(patience)
	}
}

// AwaitProgress reports whether some output was sent, or given up, within patience.
func (c *Conn) AwaitProgress(patience time.Duration) bool {
	select {
	case <-c.progress:
		c.stalled = false
		return true
	case <-time.After(patience):
		return false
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
