// Package socket lets one goroutine serve a connection without ever blocking
// on it, at the cost of one read and one write system call a request.
//
// Writes that the kernel does not take are queued, since clients often write a
// whole pipeline before they read: to block on output while refusing to read
// would deadlock them. The caller bounds the queue with Pending and AwaitDrain.
package socket

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"hashkeep/internal/nonblock"
)

// ErrWouldBlock is Read's answer inside Poll when no input is waiting. It is a
// temporary net.Error, which crypto/tls passes on without giving up the stream.
var ErrWouldBlock error = wouldBlock{}

type wouldBlock struct{}

func (wouldBlock) Error() string   { return "no input is waiting" }
func (wouldBlock) Timeout() bool   { return true }
func (wouldBlock) Temporary() bool { return true }

// Conn wraps a stream socket. Interrupt, Abandon, Pending, Silence, Lost
// and Backlogged are safe anywhere; every other method belongs to the one
// goroutine that owns the connection.
type Conn struct {
	net.Conn
	raw syscall.RawConn
	fd  int // valid until Close, which only the owner calls

	polling bool
	emptied bool // the last read was short, so it took all the data there was
	// A short read does not show whether the end of the stream came with the
	// data, and the poller will not say so again. The sweeper settles that later.
	doubt   atomic.Uint32
	listed  atomic.Bool // with the sweeper
	sweeper *Sweeper
	reads   atomic.Uint64

	output
}

// New wraps conn. Queued output is given up, and the connection with it, once
// the peer has neither read nor written for the duration stall. While
// output is queued, its bytes are counted in total.
func New(conn net.Conn, stall time.Duration, total *atomic.Int64, sweeper *Sweeper) (*Conn, error) {
	sys, ok := conn.(syscall.Conn)
	if !ok {
		return nil, fmt.Errorf("a %T is not a socket", conn)
	}
	raw, err := sys.SyscallConn()
	if err != nil {
		return nil, err
	}
	c := &Conn{Conn: conn, raw: raw, sweeper: sweeper}
	c.stall, c.total, c.progress = stall, total, make(chan struct{}, 1)
	return c, raw.Control(func(fd uintptr) { c.fd = int(fd) })
}

// Poll calls serve now, after every Interrupt, and whenever input may have
// come, until serve returns false or the connection fails. Before it returns
// true, serve must have read up to ErrWouldBlock.
func (c *Conn) Poll(serve func() bool) {
	c.polling = true
	defer func() { c.polling = false }()
	// All rounds run inside one RawConn.Read: a new call would forget a
	// wake-up that came meanwhile, and so would have to begin with a read.
	round := func(uintptr) bool {
		c.emptied = false
		return !serve()
	}
	for c.SetReadDeadline(time.Time{}) == nil && !c.broken.Load() {
		if err := c.raw.Read(round); !errors.Is(err, os.ErrDeadlineExceeded) {
			return
		}
	}
}

// Interrupt makes Poll call serve. It never blocks.
func (c *Conn) Interrupt() {
	_ = c.SetReadDeadline(time.Unix(1, 0)) // fails only once the connection is closed
}

// Abandon ends every wait for the peer, now and later: queued output is given up,
// and Close does not linger. What the kernel takes at once can still be written.
func (c *Conn) Abandon() {
	c.abandoned.Store(true)
	_ = c.SetDeadline(time.Unix(1, 0)) // fails only once the connection is closed
}

// Backlogged reports whether so much input waits that the peer may be blocked in a write.
func (c *Conn) Backlogged() (backlogged bool) {
	_ = c.raw.Control(func(fd uintptr) { // a closed connection has no backlog
		var peek [4 << 10]byte
		n, _, _ := syscall.Recvfrom(int(fd), peek[:], syscall.MSG_PEEK)
		backlogged = n == len(peek)
	})
	return backlogged
}

// HungUp reports whether the peer has closed its side, even if Read has yet to
// find that out. It is safe anywhere.
func (c *Conn) HungUp() bool {
	closed := true
	_ = c.raw.Control(func(fd uintptr) { closed = hungUp(int(fd)) }) // fails only once the connection is closed
	return closed
}

// Recheck makes the next Read ask the kernel, even after a short read.
func (c *Conn) Recheck() { c.emptied = false }

// Read blocks only outside Poll.
func (c *Conn) Read(p []byte) (int, error) {
	if !c.polling {
		if c.abandoned.Load() {
			return 0, net.ErrClosed
		}
		return c.Conn.Read(p)
	}
	if c.emptied {
		return 0, ErrWouldBlock
	}
	for {
		n, err := nonblock.Read(c.fd, p)
		switch {
		case err == nil && n == 0:
			return 0, io.EOF
		case err == nil:
			// The first read is always followed up, for one-shot clients.
			c.emptied = c.reads.Add(1) > 1 && n < len(p)
			c.doubt.Store(unsure)
			c.sweeper.list(c)
			return n, nil
		case errors.Is(err, syscall.EAGAIN):
			c.doubt.Store(sure)
			return 0, ErrWouldBlock
		case !errors.Is(err, syscall.EINTR):
			return 0, err
		}
	}
}

const (
	lingerQuiet = 250 * time.Millisecond
	lingerLimit = 10 * time.Second
)

// Close delivers the queued output and closes the connection. Meanwhile it
// discards input: closing with input unread resets the connection, which
// destroys the replies that are still on their way.
func (c *Conn) Close() error {
	c.doubt.Store(sure) // so that the sweeper lets go
	c.endOutput()
	var sink [1024]byte
	for limit := time.Now().Add(lingerLimit); !c.broken.Load(); {
		now, draining := time.Now(), c.Pending() > 0
		if draining {
			limit = now.Add(lingerLimit)
		}
		if now.After(limit) || c.SetReadDeadline(now.Add(lingerQuiet)) != nil || c.abandoned.Load() {
			break
		}
		_, err := c.Conn.Read(sink[:])
		if errors.Is(err, os.ErrDeadlineExceeded) {
			if interrupted := time.Since(now) < lingerQuiet; draining || interrupted {
				continue
			}
		}
		if err != nil {
			break
		}
	}
	c.drainer.Wait()
	return c.Conn.Close()
}

// FD returns the file descriptor's number, to show. It is safe anywhere.
func (c *Conn) FD() int { return c.fd }
