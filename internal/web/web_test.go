package web

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/internal/admin"
)

// scriptedNode goes through a failover, one step for each look at its status.
type scriptedNode struct {
	looks, rounds atomic.Uint64
	unready       error
}

func (n *scriptedNode) Ready() error { return n.unready }

func (n *scriptedNode) Status() admin.Node {
	switch looks := n.looks.Add(1); {
	case looks < 6:
		return admin.Node{ID: "n2", Leader: "n1", Term: 2}
	case looks < 8:
		return admin.Node{ID: "n2", Term: 2}
	default:
		return admin.Node{ID: "n2", Leader: "n3", Term: 3}
	}
}

func (n *scriptedNode) Cluster() admin.Cluster {
	n.rounds.Add(1)
	return admin.Cluster{Leader: "n3", Members: []admin.Member{
		{ID: "n1", Role: admin.RoleUnknown, Voter: true},
		{ID: "n2", Role: admin.RoleFollower, Voter: true, Reachable: true, Lag: 4711, Version: "<b>bold</b>"},
		{ID: "n3", Role: admin.RoleLeader, Voter: true, Reachable: true},
	}}
}

func handler(node *scriptedNode, pprof bool) http.Handler {
	return NewServer(Config{
		Node: node, Commands: node.looks.Load, Metrics: prometheus.NewRegistry(), Pprof: pprof, Logger: slog.Default(),
		Data: func() Data {
			stats := Data{UsedMemory: 3 << 20, Writes: 100 * node.looks.Load()}
			stats.DBs[0].Keys, stats.DBs[5].Keys = 1000, 234
			return stats
		},
	}).Handler
}

func TestRoutes(t *testing.T) {
	healthy, profiled := handler(new(scriptedNode), false), handler(new(scriptedNode), true)
	for _, c := range []struct {
		handler http.Handler
		request string
		status  int
		body    string
	}{
		{healthy, "GET /readyz", 200, "ok"},
		{handler(&scriptedNode{unready: errors.New("no quorum")}, false), "GET /readyz", 503, "no quorum"},
		{handler(&scriptedNode{unready: errors.New("no quorum")}, false), "GET /healthz", 200, "ok"},
		{healthy, "GET /metrics", 200, `hashkeep_keys{db="5"} 234`},
		{healthy, "GET /pulse.json", 200, `"keys":1234`},
		{healthy, "GET /", 200, "<title>Hashkeep"},
		{healthy, "POST /", 405, ""},
		{healthy, "GET /assets/", 404, ""},
		{healthy, "GET /debug/pprof/", 404, ""},
		{profiled, "GET /debug/pprof/goroutine?debug=1", 200, "goroutine profile"},
		{profiled, "GET /debug/pprof/cmdline", 404, ""},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		got := httptest.NewRecorder()
		c.handler.ServeHTTP(got, httptest.NewRequest(method, path, nil))
		if got.Code != c.status || !strings.Contains(got.Body.String(), c.body) || !strings.HasPrefix(got.Header().Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%s: got %d, %v and %.200q", c.request, got.Code, got.Header(), got.Body)
		}
	}
}

func TestViewersShareOneRoundOfQuestions(t *testing.T) {
	node := new(scriptedNode)
	h, start := handler(node, false), time.Now()
	for range 100 {
		h.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/cluster.json", nil))
	}
	if got, most := node.rounds.Load(), 1+uint64(time.Since(start)/clusterMaxAge); got == 0 || got > most {
		t.Fatalf("the members were asked %d times, want 1 to %d", got, most)
	}
}

func TestPageShowsAFailover(t *testing.T) {
	if _, err := exec.LookPath("chromium"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("skipped: chromium is not installed")
	}
	// A pulse is dropped if it has the time of the one before, and the browser's virtual time runs fast.
	page := handler(new(scriptedNode), false)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(2 * time.Millisecond)
		page.ServeHTTP(w, r)
	}))
	defer server.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	var log strings.Builder
	browser := exec.CommandContext(ctx, "chromium", "--headless", "--no-sandbox", "--disable-gpu", "--enable-logging=stderr",
		"--disable-background-networking", "--disable-component-update", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--user-data-dir="+t.TempDir(), "--virtual-time-budget=4000", "--dump-dom", server.URL)
	browser.Stderr = &log
	dom, err := browser.Output()
	if err != nil {
		t.Fatalf("%v\n%s", err, &log)
	}
	for _, want := range []string{
		`id="leader">n3<`, `id="keys">1,234<`, `id="memory">3.0 MiB<`, `cannot take another failure`,
		`<td>4,711</td><td>&lt;b&gt;bold&lt;/b&gt;</td>`, `>unreachable<`,
		`<rect class="leaderless"`, `>n3 leads, term 3<`, `<path class="writes" d="M[0-9. ]+(L[0-9. ]+){5}`,
	} {
		if !regexp.MustCompile(want).Match(dom) {
			t.Errorf("no %s in the page", want)
		}
	}
	// Script errors, and loads that the content policy blocks, go to the console.
	if t.Failed() || strings.Contains(log.String(), ":CONSOLE") {
		t.Fatalf("the page:\n%s\nthe browser's log:\n%s", dom, &log)
	}
}
