package ops

import (
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	tc "hashkeep/test/internal/testcluster"
)

// gate is a proxy that holds back the first request with some text in it, until it is opened.
type gate struct {
	t    *testing.T
	addr string
	held chan string
	open func()
}

func newGate(t *testing.T, server, text string) *gate {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	opened := make(chan struct{})
	g := &gate{t, listener.Addr().String(), make(chan string, 1), sync.OnceFunc(func() { close(opened) })}
	t.Cleanup(func() { g.open(); _ = listener.Close() })
	var once sync.Once
	relay := func(client net.Conn) {
		defer client.Close()
		far, err := net.Dial("tcp", server)
		if err != nil {
			return
		}
		defer far.Close()
		go func() { _, _ = io.Copy(client, far) }()
		for buffer := make([]byte, 64<<10); err == nil; {
			var n int
			n, err = client.Read(buffer)
			if _, rest, found := strings.Cut(string(buffer[:n]), text); found {
				once.Do(func() { g.held <- rest; <-opened })
			}
			_, _ = far.Write(buffer[:n])
		}
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go relay(client)
		}
	}()
	return g
}

// await returns what follows mark in the request, once that is held.
func (g *gate) await(mark string) string {
	g.t.Helper()
	select {
	case request := <-g.held:
		_, rest, _ := strings.Cut(request, mark)
		return rest
	case <-time.After(tc.Patience):
		g.t.Fatal("no request came to the gate")
		return ""
	}
}
