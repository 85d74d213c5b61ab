// Package nonblock reads and writes sockets without telling Go's scheduler. Such
// a call cannot block, yet the scheduler would wake its monitor thread for it,
// and often hand the processor to another thread meanwhile.
package nonblock

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
)

// Wrap returns a connection that behaves as c does, and makes its calls with Read and Write.
func Wrap(c net.Conn) net.Conn {
	tcp, ok := c.(*net.TCPConn)
	if !ok {
		return c
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return c
	}
	w := &conn{Conn: c, raw: raw}
	w.in.step = func(fd uintptr) bool {
		for w.in.err = syscall.EINTR; errors.Is(w.in.err, syscall.EINTR); {
			w.in.n, w.in.err = Read(int(fd), w.in.p)
		}
		return !errors.Is(w.in.err, syscall.EAGAIN)
	}
	w.out.step = func(fd uintptr) bool {
		w.out.n, w.out.err = Write(int(fd), w.out.p)
		return true
	}
	return w
}

type conn struct {
	net.Conn
	raw     syscall.RawConn
	in, out call
}

// call is the state of one direction. A closure for each call would allocate.
type call struct {
	sync.Mutex
	step func(fd uintptr) (done bool)
	p    []byte
	n    int
	err  error
}

func (c *conn) Read(p []byte) (int, error) {
	c.in.Lock()
	defer c.in.Unlock()
	c.in.p = p
	err := c.raw.Read(c.in.step)
	switch c.in.p = nil; {
	case err != nil || len(p) == 0:
		return c.Conn.Read(p) // which says in its own words that it is closed or late
	case c.in.err != nil:
		return 0, &net.OpError{Op: "read", Net: "tcp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: os.NewSyscallError("read", c.in.err)}
	case c.in.n == 0:
		return 0, io.EOF
	}
	return c.in.n, nil
}

// Write leaves errors, and what the system does not take at once, to the connection's own Write.
func (c *conn) Write(p []byte) (int, error) {
	c.out.Lock()
	defer c.out.Unlock()
	c.out.p, c.out.n = p, 0
	_ = c.raw.Write(c.out.step)
	written := max(c.out.n, 0)
	if c.out.p = nil; written == len(p) {
		return written, nil
	}
	n, err := c.Conn.Write(p[written:])
	return written + n, err
}
