package web

import (
	"context"
	"net"
	"net/http"
	"sync"
	"time"
)

// turn is the time that a connection has to send its request, or to take a
// piece of its answer, before it may lose its place to a newer one.
const turn = 25 * time.Millisecond

// Limit returns a listener that keeps at most n connections open, and one that
// waits for a place. It makes room by closing the connection that has kept the
// server waiting longest, so idle or slow visitors cannot keep a probe out.
func Limit(ln net.Listener, n int) net.Listener {
	return &limited{Listener: ln, places: n, open: map[*visitor]time.Time{}}
}

type limited struct {
	net.Listener
	places int

	mu sync.Mutex
	// open says since when the server has waited for each visitor. The time is
	// zero while a handler works for it.
	open map[*visitor]time.Time
}

func (l *limited) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	v := &visitor{Conn: conn, list: l}
	for {
		admitted, idlest := l.admit(v)
		switch {
		case admitted:
			return v, nil
		case idlest != nil:
			_ = idlest.Close()
		default:
			time.Sleep(turn / 5)
		}
	}
}

// admit gives v a place, or else names the visitor that is to give up its own, if any.
func (l *limited) admit(v *visitor) (admitted bool, idlest *visitor) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	if len(l.open) < l.places {
		l.open[v] = now
		return true, nil
	}
	oldest := now.Add(-turn)
	for other, since := range l.open {
		if !since.IsZero() && since.Before(oldest) {
			idlest, oldest = other, since
		}
	}
	return false, idlest
}

type visitor struct {
	net.Conn
	list *limited
}

// waitSince sets the visitor's time in the list, and returns the one before.
func (v *visitor) waitSince(since time.Time) time.Time {
	v.list.mu.Lock()
	defer v.list.mu.Unlock()
	before, open := v.list.open[v]
	if open {
		v.list.open[v] = since
	}
	return before
}

func (v *visitor) Write(p []byte) (int, error) {
	if v.waitSince(time.Now()).IsZero() {
		defer v.waitSince(time.Time{})
	}
	return v.Conn.Write(p)
}

func (v *visitor) Close() error {
	err := v.Conn.Close()
	v.list.mu.Lock()
	defer v.list.mu.Unlock()
	delete(v.list.open, v)
	return err
}

type visitorKey struct{}

func withVisitor(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, visitorKey{}, conn)
}

// holdingPlace keeps a visitor's place while next works for it. No route takes a
// body, and the server would wait for one, so a request that has one holds none.
func holdingPlace(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if v, ok := r.Context().Value(visitorKey{}).(*visitor); ok && r.ContentLength == 0 {
			v.waitSince(time.Time{})
			defer func() { v.waitSince(time.Now()) }()
		}
		next.ServeHTTP(w, r)
	})
}
