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

func writeJSON[T any](w http.ResponseWriter, value T) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // fails only if the viewer has gone
}
