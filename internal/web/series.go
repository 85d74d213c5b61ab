package web

import (
	"net/http"
	"slices"
	"strconv"
	"sync"
)

type timed interface{ millis() int64 }

// series keeps the latest samples of a plot, so that a page has it as it opens.
type series[T timed] struct {
	run   string // tells a viewer that the node has restarted, and its clock with it
	limit int

	mu     sync.Mutex
	pulses []T // oldest first
}

// recent is the document of a series.
type recent[T timed] struct {
	Run    string `json:"run"`
	Pulses []T    `json:"pulses"`
}

func (s *series[T]) add(p T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.pulses) == s.limit {
		s.pulses = s.pulses[1:]
	}
	s.pulses = append(s.pulses, p)
}

// ServeHTTP leaves out the pulses that a viewer of this run says it has.
func (s *series[T]) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	after, query := int64(-1), r.URL.Query()
	if query.Has("after") {
		millis, err := strconv.ParseInt(query.Get("after"), 10, 64)
		if err != nil {
			http.Error(w, "after must be the millis of a pulse", http.StatusBadRequest)
			return
		}
		if !query.Has("run") || query.Get("run") == s.run {
			after = millis
		}
	}
	s.mu.Lock()
	pulses := append([]T{}, s.pulses...)
	s.mu.Unlock()
	writeJSON(w, recent[T]{s.run, slices.DeleteFunc(pulses, func(p T) bool { return p.millis() <= after })})
}
