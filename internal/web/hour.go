package web

import (
	"slices"
	"time"
)

const (
	stepPause = 5 * time.Second
	maxSteps  = int(time.Hour/stepPause) + 1 // as in hour.js
)

// step is one sample of the plots of the last hour.
type step struct {
	pulse
	Errors    uint64 `json:"errors"`
	MaxMemory uint64 `json:"max_memory"`
	// The rest is about the time since the step before. A latency is 0 if there was no command.
	Median     float64 `json:"p50_us"`
	Tail       float64 `json:"p99_us"`
	Leaderless bool    `json:"leaderless"` // at any pulse
}

// hour makes a step of every so many pulses.
type hour struct {
	series[step]
	cfg        Config
	due        int64 // the millis of the next step
	latency    []uint64
	leaderless bool
}

func (h *hour) follow(p pulse) {
	if h.leaderless = h.leaderless || p.Leader == ""; p.Millis < h.due || p.Loading {
		return
	}
	errors, latency := h.cfg.Replies()
	counts := slices.Clone(latency)
	for i, before := range h.latency {
		counts[i] -= before
	}
	h.add(step{
		pulse: p, Errors: errors, MaxMemory: h.cfg.MaxMemory(),
		Median: quantile(counts, 0.5), Tail: quantile(counts, 0.99), Leaderless: h.leaderless,
	})
	h.due, h.latency, h.leaderless = p.Millis+stepPause.Milliseconds(), latency, false
}

// quantile takes the commands of a bucket to be spread evenly over it.
func quantile(counts []uint64, q float64) (micros float64) {
	var rank float64
	for _, n := range counts {
		rank += q * float64(n)
	}
	for i, n := range counts {
		if top := uint64(1) << i; n > 0 && rank <= float64(n) {
			return float64(top/2) + float64(top-top/2)*rank/float64(n)
		}
		rank -= float64(n)
	}
	return 0
}
