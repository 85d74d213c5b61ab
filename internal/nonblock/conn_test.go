package nonblock

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"syscall"
	"testing"
	"time"
)

func pair(t *testing.T) (wrapped net.Conn, far *net.TCPConn) {
	t.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	near, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	if far, err = listener.AcceptTCP(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = near.Close(), far.Close() })
	if wrapped = Wrap(near); wrapped == near {
		t.Fatal("a TCP connection was not wrapped")
	}
	_ = wrapped.SetDeadline(time.Now().Add(time.Minute))
	return wrapped, far
}

func TestMoreThanTheSystemTakesAtOnceArrivesWhole(t *testing.T) {
	c, far := pair(t)
	go func() { _, _ = io.Copy(far, far) }()
	sent := make([]byte, 12<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	written := make(chan int, 1)
	go func() {
		n, _ := c.Write(sent)
		written <- n
	}()
	got := make([]byte, len(sent))
	if _, err := io.ReadFull(c, got); err != nil || !bytes.Equal(got, sent) || <-written != len(sent) {
		t.Errorf("the echo differs: %v", err)
	}
}

func TestErrorsAreThoseOfAPlainConnection(t *testing.T) {
	for want, cause := range map[error]func(c net.Conn, far *net.TCPConn){
		io.EOF:                 func(_ net.Conn, far *net.TCPConn) { _ = far.Close() },
		syscall.ECONNRESET:     func(_ net.Conn, far *net.TCPConn) { _, _ = far.SetLinger(0), far.Close() },
		net.ErrClosed:          func(c net.Conn, _ *net.TCPConn) { _ = c.Close() },
		os.ErrDeadlineExceeded: func(c net.Conn, _ *net.TCPConn) { _ = c.SetDeadline(time.Now()) },
	} {
		c, far := pair(t)
		go cause(c, far)
		if n, err := c.Read(make([]byte, 1)); n != 0 || !errors.Is(err, want) {
			t.Errorf("Read gave %d, %v; want %v", n, err, want)
		}
		if n, err := c.Write([]byte{1}); !errors.Is(want, io.EOF) && (n != 0 || err == nil) {
			t.Errorf("after %v, Write gave %d, %v", want, n, err)
		}
	}
}
