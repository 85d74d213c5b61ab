package web

import (
	"encoding/json"
	"net/http"
	"sync"
	"time"

	"hashkeep/internal/admin"
)

// clusterMaxAge bounds what viewers can cost the cluster, since a fresh
// status asks every member.
const clusterMaxAge = 400 * time.Millisecond

// clusterFeed serves the table of members.
type clusterFeed struct {
	node Node

	mu       sync.Mutex // held while gathering, so that viewers share one round
	status   admin.Cluster
	gathered time.Time
}

func (f *clusterFeed) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	f.mu.Lock()
	if time.Since(f.gathered) > clusterMaxAge {
		f.status = f.node.Cluster()
		f.gathered = time.Now()
	}
	status := f.status
	f.mu.Unlock()
	writeJSON(w, status)
}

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

func pulseFeed(cfg Config) http.HandlerFunc {
	start := time.Now()
	return func(w http.ResponseWriter, _ *http.Request) {
		node, stats := cfg.Node.Status(), cfg.Data()
		p := pulse{
			Millis: time.Since(start).Milliseconds(),
			ID:     node.ID, Leader: node.Leader, Term: node.Term, Loading: node.Loading,
			Writes: stats.Writes, Commands: cfg.Commands(), UsedMemory: stats.UsedMemory,
		}
		for _, db := range stats.DBs {
			p.Keys += db.Keys
		}
		writeJSON(w, p)
	}
}

func writeJSON[T any](w http.ResponseWriter, value T) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // fails only if the viewer has gone
}
