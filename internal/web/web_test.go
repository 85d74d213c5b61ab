package web

import (
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/internal/admin"
	"hashkeep/internal/journal"
)

// scriptedNode is a follower whose cluster has lost two of five voters, and a replica.
type scriptedNode struct {
	looks, rounds atomic.Uint64
	unready       error
	events        journal.Journal
}

func (n *scriptedNode) Ready() error { return n.unready }

func (n *scriptedNode) Status() admin.Node {
	n.looks.Add(1)
	return admin.Node{ID: "n2", Leader: "n3", Term: 3, HistorySince: time.Now().Add(-73 * time.Hour).UnixMilli()}
}

func (n *scriptedNode) Cluster() admin.Cluster {
	n.rounds.Add(1)
	const far = "hashkeep-3.hashkeep-peers.a-namespace-with-a-long-name.svc.cluster.local"
	return admin.Cluster{Leader: "n3", Members: []admin.Member{
		{ID: "n1", Role: admin.RoleUnknown, Voter: true, Problem: "dial tcp 127.0.0.1:7379: connect: connection refused", DownSince: 1},
		{ID: "n6", Role: admin.RoleUnknown, Problem: "it is down: no running host is named node6"},
		{ID: "n2", Role: admin.RoleFollower, Voter: true, Reachable: true, Lag: 4711, Version: "<b>bold</b>"},
		{ID: "n3", Role: admin.RoleLeader, Voter: true, Reachable: true, LastBackup: time.Now().Unix() - 2*3600 - 10},
		{ID: strings.Repeat("w", 64), Role: admin.RoleUnknown, Voter: true, PeerAddr: far + ":7379", Problem: "greet " + far + ": <i>refused</i>"},
		{ID: "n5", Role: admin.RoleFollower, Voter: true, Reachable: true, Problem: "catching up", Warning: "it cannot reach n3"},
	}}
}

func server(node *scriptedNode, pprof bool) *Server {
	return NewServer(Config{
		Node: node, Commands: node.looks.Load, Metrics: prometheus.NewRegistry(), Pprof: pprof, Logger: slog.Default(),
		Replies: func() (uint64, []uint64) { return 0, nil }, MaxMemory: func() uint64 { return 4 << 20 }, Dir: ".", Journal: &node.events,
		Data: func() Data {
			stats := Data{UsedMemory: 3 << 20, Writes: 100 * node.looks.Load()}
			stats.DBs[0].Keys, stats.DBs[5].Keys = 1000, 234
			return stats
		},
	})
}

func handler(node *scriptedNode, pprof bool) http.Handler { return server(node, pprof).http.Handler }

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
		{healthy, "GET /history.json", 200, `"pulses":[]`},
		{healthy, "GET /history.json?after=soon", 400, "after must be"},
		{healthy, "GET /hour.json", 200, `"pulses":[]`},
		{healthy, "GET /overview.json", 200, `"max_memory":4194304`},
		{healthy, "GET /index.html", 404, ""},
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
