package web

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestStrangersGiveWayAndRequestsInWorkDoNot(t *testing.T) {
	const places = 4
	for name, sent := range map[string]string{
		"silent":       "",
		"slow headers": "GET / HTTP/1.1\r\nHo",
		"slow body":    "GET /large HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n",
		"kept alive":   "GET / HTTP/1.1\r\nHost: a\r\n\r\n",
		"never reads":  "GET /large HTTP/1.1\r\nHost: a\r\n\r\n",
	} {
		t.Run(name, func(t *testing.T) {
			entered, release := make(chan struct{}), make(chan struct{})
			large := strings.Repeat("x", 16<<20)
			server := httptest.NewUnstartedServer(holdingPlace(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				switch r.URL.Path {
				case "/large":
					_, _ = io.WriteString(w, large)
				case "/work":
					close(entered)
					<-release
				}
			})))
			list := Limit(server.Listener, places).(*limited)
			server.Listener, server.Config.ConnContext = list, withVisitor
			server.Start()
			t.Cleanup(server.Close)
			get := func(path string) error {
				reply, err := (&http.Client{Timeout: 30 * time.Second}).Get(server.URL + path)
				if err != nil {
					return err
				}
				return reply.Body.Close()
			}
			worked := make(chan error, 1)
			go func() { worked <- get("/work") }()
			<-entered
			for range 3 * places {
				conn, err := net.Dial("tcp", list.Addr().String())
				if err != nil {
					t.Fatal(err)
				}
				t.Cleanup(func() { _ = conn.Close() })
				_, _ = io.WriteString(conn, sent) // it may have lost its place already
			}
			if err := get("/"); err != nil {
				t.Errorf("a probe: %v", err)
			}
			list.mu.Lock()
			if len(list.open) > places {
				t.Errorf("%d connections are open", len(list.open))
			}
			list.mu.Unlock()
			close(release)
			if err := <-worked; err != nil {
				t.Errorf("the request in work: %v", err)
			}
		})
	}
}
