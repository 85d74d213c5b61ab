package transport

import (
	"errors"
	"net"
	"os"
	"time"
)

// writeStall is long because the system takes a slow link's bytes in large,
// rare steps. A peer that is gone shows sooner, in what fails to arrive from it.
const writeStall = time.Minute

// socket is a connection whose time limits measure silence, not size. It lies
// beneath TLS, which cannot go on after a timeout.
type socket struct {
	net.Conn
	// Until the greetings have passed, one deadline bounds them all.
	greeted bool
	// readWait belongs to the goroutine that reads.
	readWait time.Duration
}

func (s *socket) Read(p []byte) (int, error) {
	if s.greeted {
		if err := s.SetReadDeadline(time.Now().Add(s.readWait)); err != nil {
			return 0, err
		}
	}
	return s.Conn.Read(p)
}

func (s *socket) Write(p []byte) (written int, err error) {
	if !s.greeted {
		return s.Conn.Write(p)
	}
	for {
		if err := s.SetWriteDeadline(time.Now().Add(writeStall)); err != nil {
			return written, err
		}
		n, err := s.Conn.Write(p[written:])
		if written += n; n == 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
			return written, err
		}
	}
}
