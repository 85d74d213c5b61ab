package cluster

import (
	"errors"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/internal/admin"
)

const metricPrefix = "hashkeep_raft_"

type metrics struct {
	syncTime, snapshotTime, entryBatches, entryBytes prometheus.Histogram
	leaderChanges, snapshotFailures                  prometheus.Counter
	peerLag                                          *prometheus.GaugeVec
}

func newMetrics() *metrics {
	histogram := func(name, help string, first, factor float64, count int) prometheus.Histogram {
		return prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: metricPrefix + name, Help: help, Buckets: prometheus.ExponentialBuckets(first, factor, count),
		})
	}
	counter := func(name, help string) prometheus.Counter {
		return prometheus.NewCounter(prometheus.CounterOpts{Name: metricPrefix + name, Help: help})
	}
	return &metrics{
		syncTime:         histogram("sync_seconds", "Time to append to the log and sync it.", 50e-6, 2, 16),
		snapshotTime:     histogram("snapshot_seconds", "Time to write a snapshot; its count is the snapshots taken.", 0.004, 4, 9),
		entryBatches:     histogram("entry_batches", "Client batches in each log entry that this node proposed.", 1, 2, 12),
		entryBytes:       histogram("entry_bytes", "Size of each log entry that this node proposed.", 64, 4, 11),
		leaderChanges:    counter("elections_total", "Elections whose winner this node has learned of."),
		snapshotFailures: counter("snapshot_failures_total", "Snapshots that could not be written."),
		peerLag: prometheus.NewGaugeVec(prometheus.GaugeOpts{
			Name: metricPrefix + "peer_lag_entries", Help: "At the leader: applied entries that each follower lacks.",
		}, []string{"peer"}),
	}
}

func (m *metrics) register(n *Node) error {
	gauge := func(name, help string, value func(admin.Node) uint64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: metricPrefix + name, Help: help},
			func() float64 { return float64(value(n.Status())) })
	}
	var errs []error
	for _, c := range []prometheus.Collector{
		m.syncTime, m.snapshotTime, m.entryBatches, m.entryBytes, m.leaderChanges, m.snapshotFailures, m.peerLag,
		gauge("term", "The current term.", func(s admin.Node) uint64 { return s.Term }),
		gauge("is_leader", "1 if this node leads.", func(s admin.Node) uint64 { return bit(s.Role == admin.RoleLeader) }),
		gauge("has_leader", "1 if this node knows a live leader.", func(s admin.Node) uint64 { return bit(s.Leader != "") }),
		gauge("level", "The cluster's level.", func(s admin.Node) uint64 { return s.Level }),
		gauge("voters", "Members with a vote.", func(s admin.Node) uint64 { return uint64(s.Voters) }),
		gauge("commit_index", "The last entry known to be committed.", func(s admin.Node) uint64 { return s.CommitIndex }),
		gauge("applied_index", "The last entry applied.", func(s admin.Node) uint64 { return s.AppliedIndex }),
		gauge("snapshot_index", "The last entry in the newest snapshot.", func(s admin.Node) uint64 { return s.SnapshotIndex }),
		gauge("log_bytes", "Size of the entries in the log.", func(s admin.Node) uint64 { return uint64(s.LogBytes) }),
		gauge("disk_failing", "1 while the disk fails or hangs.", func(s admin.Node) uint64 { return bit(s.DiskError != "") }),
		gauge("stalled", "1 while an entry holds this node up, so that it applies no others.", func(s admin.Node) uint64 { return bit(s.Stall != "") }),
		gauge("lag_entries", "Entries known to be committed that this node has not applied.", func(s admin.Node) uint64 {
			return max(s.CommitIndex, n.leaderIndex.Load()) - s.AppliedIndex
		}),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: metricPrefix + "failure_tolerance", Help: "How many more voters may fail; negative while the cluster takes no writes.",
		}, func() float64 { return float64(n.survey.Load().status.Tolerance) }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "hashkeep_clock_offset_seconds", Help: "How far this node's clock is ahead of the time that a majority's clocks support.",
		}, func() float64 { return float64(n.time.Offset(n.cfg.ID)) / 1000 }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "hashkeep_cluster_time_seconds", Help: "The Unix time that a majority's clocks support. Deadlines go by it.",
		}, func() float64 { return float64(n.Now().UnixMilli()) / 1000 }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "hashkeep_memory_limit_bytes", Help: "This node's --memory-limit; 0 if unknown.",
		}, func() float64 { return float64(n.cfg.MemoryLimit) }),
		memberCollector{n}, n.stops,
	} {
		errs = append(errs, n.cfg.Metrics.Register(c))
	}
	for _, c := range n.historyMetrics() {
		errs = append(errs, n.cfg.Metrics.Register(c))
	}
	return errors.Join(errs...)
}

// These name the cluster, so that rules can tell clusters apart however they are scraped.
var (
	memberLabels  = []string{"cluster_id", "member"}
	nodeInfo      = prometheus.NewDesc("hashkeep_node_info", "Always 1; the labels name this node and its cluster, once it has one.", memberLabels, nil)
	memberUp      = prometheus.NewDesc("hashkeep_member_up", "1 if the member answered this node's last survey.", memberLabels, nil)
	memberHealthy = prometheus.NewDesc("hashkeep_member_healthy", "1 if the member answers, its disk works, it applies entries, and it keeps up or gains.", memberLabels, nil)
)

// memberCollector reports the last survey, so a scrape calls no peer.
type memberCollector struct{ n *Node }

func (memberCollector) Describe(ch chan<- *prometheus.Desc) {
	ch <- nodeInfo
	ch <- memberUp
	ch <- memberHealthy
}

func (c memberCollector) Collect(ch chan<- prometheus.Metric) {
	cluster := c.n.folder.Identity().Cluster
	report := func(desc *prometheus.Desc, member string, value bool) {
		metric, err := prometheus.NewConstMetric(desc, prometheus.GaugeValue, float64(bit(value)), cluster, member)
		if err != nil { // an ID that is not UTF-8
			metric = prometheus.NewInvalidMetric(desc, err)
		}
		ch <- metric
	}
	report(nodeInfo, c.n.cfg.ID, true)
	for _, m := range c.n.survey.Load().status.Members {
		report(memberUp, m.ID, m.Reachable)
		report(memberHealthy, m.ID, m.Problem == "")
	}
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}
