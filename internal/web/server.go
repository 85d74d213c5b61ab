// Package web serves a node's HTTP port: probes, metrics and a read-only
// status page. Nothing here can reach a key or a value.
package web

import (
	"embed"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"os"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
	"hashkeep/internal/journal"
)

// Node is what the pages need of a cluster member.
type Node interface {
	Ready() error
	Status() admin.Node
	Cluster() admin.Cluster
}

// Data holds the figures of a node's store.
type Data struct {
	DBs [batch.Databases]struct{ Keys, Expires int64 }

	UsedMemory, MaxMemory      uint64
	ExpiredKeys, ExpiredFields uint64
	Hits, Misses, Writes       uint64
}

// Config names the sources of what is served.
type Config struct {
	Node     Node
	Data     func() Data
	Commands func() uint64 // commands that this node has served
	// Replies counts its errors, and its data commands by their time: element i those of at most 2^i µs.
	Replies func() (errors uint64, latency []uint64)
	// MaxMemory returns the limit on the data that is in force, and MemoryLimit is that on the process.
	MaxMemory   func() uint64
	MemoryLimit uint64
	Dir         string // the data folder
	Journal     *journal.Journal
	Metrics     *prometheus.Registry // gains the data, Go and process collectors
	Pprof       bool
	Logger      *slog.Logger
}

//go:embed assets
var assets embed.FS

const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// Server is the HTTP server of a node.
type Server struct {
	http    *http.Server
	history *history
}

// Serve answers requests and records the page's history. After Close it returns http.ErrServerClosed.
func (s *Server) Serve(ln net.Listener) error {
	stop := make(chan struct{})
	defer close(stop)
	go s.history.record(stop)
	return s.http.Serve(ln)
}

// Close closes the listener and every connection.
func (s *Server) Close() error { return s.http.Close() }

// NewServer returns a Server that does nothing until Serve.
func NewServer(cfg Config) *Server {
	cfg.Metrics.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		dataCollector{cfg.Data, cfg.Node},
		machineCollector{os.DirFS("/")},
	)
	errorLog := slog.NewLogLogger(cfg.Logger.Handler(), slog.LevelWarn)

	mux, past := http.NewServeMux(), newHistory(cfg)
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := cfg.Node.Ready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	mux.Handle("GET /metrics", promhttp.HandlerFor(cfg.Metrics, promhttp.HandlerOpts{ErrorLog: errorLog, MaxRequestsInFlight: 16}))
	mux.Handle("GET /cluster.json", &clusterFeed{node: cfg.Node})
	mux.HandleFunc("GET /pulse.json", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, past.measure()) })
	mux.Handle("GET /history.json", past)
	mux.Handle("GET /hour.json", &past.hour)
	mux.HandleFunc("GET /overview.json", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, takeOverview(cfg)) })
	files, _ := assets.ReadDir("assets") // they are embedded
	for _, file := range files {
		mux.HandleFunc("GET /"+strings.Replace(file.Name(), "index.html", "{$}", 1), func(w http.ResponseWriter, r *http.Request) {
			http.ServeFileFS(w, r, assets, "assets/"+file.Name())
		})
	}
	if cfg.Pprof {
		// Not pprof.Cmdline: the command line may hold a password.
		mux.HandleFunc("GET /debug/pprof/", pprof.Index)
		mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}

	return &Server{history: past, http: &http.Server{
		Handler:           withHeaders(holdingPlace(mux)),
		ConnContext:       withVisitor,
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       10 * time.Second,
		WriteTimeout:      15 * time.Second, // pprof extends it by the length of a profile
		IdleTimeout:       time.Minute,
		MaxHeaderBytes:    32 << 10,
		ErrorLog:          errorLog,
	}}
}

func withHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}
