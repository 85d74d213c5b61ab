package web

import (
	"crypto/rand"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"hashkeep/internal/monotonic"
)

const (
	pulsePause  = 200 * time.Millisecond
	historySpan = time.Minute // as SPAN in status.js
	maxPulses   = int(historySpan/pulsePause) + 1
)

// pulse is one sample of the plot. It is local and cheap, so it keeps coming
// while the cluster has no leader.
type pulse struct {
	Millis     int64  `json:"millis"` // on this node's monotonic clock
	ID         string `json:"id"`
	Leader     string `json:"leader"`
	Term       uint64 `json:"term"`
	Loading    bool   `json:"loading"`
	Writes     uint64 `json:"writes"`   // applied by the whole cluster
	Commands   uint64 `json:"commands"` // served by this node
	Keys       int64  `json:"keys"`
	UsedMemory uint64 `json:"used_memory"`
}

// history keeps the latest pulses, so that a page has its plot as it opens.
type history struct {
	cfg     Config
	started time.Time
	run     string // tells a viewer that the node has restarted, and its clock with it

	mu     sync.Mutex
	pulses []pulse // oldest first
}

// recent is the document of /history.json.
type recent struct {
	Run    string  `json:"run"`
	Pulses []pulse `json:"pulses"`
}

func newHistory(cfg Config) *history {
	return &history{cfg: cfg, started: time.Now(), run: rand.Text()}
}

func (h *history) measure() pulse {
	node, stats := h.cfg.Node.Status(), h.cfg.Data()
	p := pulse{
		Millis: time.Since(h.started).Milliseconds(),
		ID:     node.ID, Leader: node.Leader, Term: node.Term, Loading: node.Loading,
		Writes: stats.Writes, Commands: h.cfg.Commands(), UsedMemory: stats.UsedMemory,
	}
	for _, db := range stats.DBs {
		p.Keys += db.Keys
	}
	return p
}

func (h *history) record(stop <-chan struct{}) {
	for going := true; going; going = monotonic.Sleep(pulsePause, stop) {
		h.add(h.measure())
	}
}

func (h *history) add(p pulse) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.pulses) == maxPulses {
		h.pulses = h.pulses[1:]
	}
	h.pulses = append(h.pulses, p)
}

// ServeHTTP leaves out the pulses that a viewer of this run says it has.
func (h *history) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	after, query := int64(-1), r.URL.Query()
	if query.Has("after") {
		millis, err := strconv.ParseInt(query.Get("after"), 10, 64)
		if err != nil {
			http.Error(w, "after must be the millis of a pulse", http.StatusBadRequest)
			return
		}
		if !query.Has("run") || query.Get("run") == h.run {
			after = millis
		}
	}
	h.mu.Lock()
	pulses := append([]pulse{}, h.pulses...)
	h.mu.Unlock()
	writeJSON(w, recent{h.run, slices.DeleteFunc(pulses, func(p pulse) bool { return p.Millis <= after })})
}
