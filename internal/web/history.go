package web

import (
	"crypto/rand"
	"time"

	"hashkeep/internal/monotonic"
)

const (
	pulsePause  = 200 * time.Millisecond
	historySpan = time.Minute // as in minute.js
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

func (p pulse) millis() int64 { return p.Millis }

// history takes the pulses, and keeps those of the last minute.
type history struct {
	series[pulse]
	hour    hour
	cfg     Config
	started time.Time
}

func newHistory(cfg Config) *history {
	run := rand.Text()
	return &history{
		series: series[pulse]{run: run, limit: maxPulses}, hour: hour{series: series[step]{run: run, limit: maxSteps}, cfg: cfg},
		cfg: cfg, started: time.Now(),
	}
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
		p := h.measure()
		h.add(p)
		h.hour.follow(p)
	}
}
