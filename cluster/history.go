package cluster

import (
	"cmp"
	"io"
	"net/url"
	"path/filepath"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/cluster/internal/consensus"
	"hashkeep/cluster/internal/recorder"
	"hashkeep/cluster/internal/storage"
	"hashkeep/fsm"
	"hashkeep/internal/history"
)

const (
	// historyDir is where a data folder has its history, unless that is elsewhere.
	historyDir = "history"
	// historyWait is how long a listing waits for a quorum, which it can do without.
	historyWait = 2 * time.Second
)

// historyName keeps the histories of different nodes and clusters apart.
func historyName(id storage.Identity) string {
	if id.Cluster == "" {
		return ""
	}
	return url.PathEscape(id.ID + "-" + cmp.Or(id.FirstCluster, id.Cluster))
}

// recorded is a machine as its recorder sees it.
type recorded struct {
	machine  *consensus.Machine
	snapshot func() error
	now      func() time.Time
}

// record gives m a recorder, which the caller must run.
func record(m *consensus.Machine, cfg recorder.Config, stop <-chan struct{}) {
	m.History = recorder.New(cfg, stop)
	m.Store.OnSweep(func(s fsm.Sweep) { m.History.Swept(s.Command, s.User, s.Addr) })
}

func (r recorded) Folder() string                     { return historyName(r.machine.Folder.Identity()) }
func (r recorded) Entry(index uint64) ([]byte, error) { return r.machine.Entry(index) }
func (r recorded) Snapshot() error                    { return r.snapshot() }
func (r recorded) Now() time.Time                     { return r.now() }

func (r recorded) DataSize() int64 {
	return min(r.machine.Folder.Snapshots.Latest().Size, int64(r.machine.Store.Stats().UsedMemory))
}

func (r recorded) OpenSnapshot() (index uint64, size int64, content io.ReadCloser, err error) {
	meta, content, err := r.machine.Folder.Snapshots.Open("")
	if err != nil {
		return 0, 0, nil, err
	}
	return meta.Index, meta.Size, content, nil
}

func (n *Node) wireHistory() {
	record(n.machine, recorder.Config{
		Dir: cmp.Or(n.cfg.HistoryDir, filepath.Join(n.cfg.Dir, historyDir)), DataDir: n.cfg.Dir,
		Keep: n.cfg.History, Bytes: n.cfg.HistoryBytes, Log: n.logOnce,
	}, n.stopped)
}

func (n *Node) keepHistory() { n.machine.History.Run(recorded{n.machine, n.Snapshot, n.Now}) }

// History lists this node's history. It needs no quorum, but is Current only with one.
func (n *Node) History() history.Catalog {
	now, synced := n.Now().UnixMilli(), n.sync(min(n.cfg.RequestTimeout, historyWait)) == nil
	c := n.machine.History.Catalog()
	c.Now, c.Current = now, c.Current && synced
	return c
}

// ReadHistory reads from a file that History has listed, as an io.ReaderAt does.
func (n *Node) ReadHistory(name string, p []byte, offset int64) (int, error) {
	return n.machine.History.ReadAt(name, p, offset)
}

func (n *Node) historyMetrics() []prometheus.Collector {
	gauge := func(name, help string, value func(recorder.Status) float64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return value(n.machine.History.Status()) })
	}
	return []prometheus.Collector{
		gauge("hashkeep_history_reach_seconds", "How far back this node's history reaches without a gap; 0 while it records none.", func(s recorder.Status) float64 {
			if s.Since == 0 {
				return 0
			}
			return max(0, n.Now().Sub(time.UnixMilli(s.Since)).Seconds())
		}),
		gauge("hashkeep_history_bytes", "Size of this node's history.", func(s recorder.Status) float64 { return float64(s.Bytes) }),
		gauge("hashkeep_history_max_bytes", "The bound on that size.", func(s recorder.Status) float64 { return float64(s.Bound) }),
	}
}
