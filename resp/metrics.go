package resp

import (
	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/internal/command"
)

// Every label's values come from the command table or from this server's own
// error codes, never from a client.
var (
	commandsDesc = prometheus.NewDesc("hashkeep_commands_total", "Commands run.", []string{"command"}, nil)
	errorsDesc   = prometheus.NewDesc("hashkeep_errors_total", "Error replies.", []string{"code"}, nil)
	latencyDesc  = prometheus.NewDesc("hashkeep_command_duration_seconds",
		"How long commands waited for their batch to be answered.", []string{"kind"}, nil)
	clientsDesc  = prometheus.NewDesc("hashkeep_connected_clients", "Open client connections.", nil, nil)
	admittedDesc = prometheus.NewDesc("hashkeep_connections_total", "Client connections admitted.", nil, nil)
	rejectedDesc = prometheus.NewDesc("hashkeep_rejected_connections_total", "Client connections over the limit.", nil, nil)
	evictedDesc  = prometheus.NewDesc("hashkeep_evicted_clients_total", "Clients dropped to stay within --max-client-memory.", nil, nil)
	heldDesc     = prometheus.NewDesc("hashkeep_client_memory_bytes", "Replies that wait for clients, and their unfinished requests.", []string{"kind"}, nil)
	trackedDesc  = prometheus.NewDesc("hashkeep_tracked_keys", "Keys tracked for client-side caching.", nil, nil)
)

// collector reads the server's own counters at each scrape, so that commands
// pay for one set of counters only.
type collector struct{ s *Server }

func (collector) Describe(ch chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{commandsDesc, errorsDesc, latencyDesc, clientsDesc, admittedDesc, rejectedDesc, evictedDesc, heldDesc, trackedDesc} {
		ch <- desc
	}
}

func (c collector) Collect(ch chan<- prometheus.Metric) {
	stats := c.s.stats
	kinds := map[string]*totals{"read": {}, "write": {}, "exec": {}, "other": {}}
	for _, e := range c.s.table.all {
		kinds[latencyKind(e)].add(stats, e)
		if calls := stats.of(e).calls; calls > 0 || e.Name == "ping" {
			ch <- prometheus.MustNewConstMetric(commandsDesc, prometheus.CounterValue, float64(calls), e.Name)
		}
	}
	for kind, t := range kinds {
		buckets, sum := map[float64]uint64{}, uint64(0)
		for i, n := range t.latency[:latencyBuckets-1] {
			sum += n
			buckets[float64(uint64(1)<<i)/1e6] = sum
		}
		ch <- prometheus.MustNewConstHistogram(latencyDesc, t.calls, t.waited.Seconds(), buckets, kind)
	}
	errors := stats.errorCounts()
	for _, code := range []string{"ERR", "CLUSTERDOWN", "LOADING", "TIMEOUT"} {
		errors[code] += 0 // an alert on a rate needs the series before the first error
	}
	for code, n := range errors {
		ch <- prometheus.MustNewConstMetric(errorsDesc, prometheus.CounterValue, float64(n), code)
	}
	open, admitted, rejected := c.s.connections()
	_, tracked, _ := c.s.tracking.Size()
	ch <- prometheus.MustNewConstMetric(clientsDesc, prometheus.GaugeValue, float64(open))
	ch <- prometheus.MustNewConstMetric(admittedDesc, prometheus.CounterValue, float64(admitted))
	ch <- prometheus.MustNewConstMetric(rejectedDesc, prometheus.CounterValue, float64(rejected))
	ch <- prometheus.MustNewConstMetric(evictedDesc, prometheus.CounterValue, float64(c.s.memory.evicted.Load()))
	ch <- prometheus.MustNewConstMetric(heldDesc, prometheus.GaugeValue, float64(c.s.memory.replies.Load()), "replies")
	ch <- prometheus.MustNewConstMetric(heldDesc, prometheus.GaugeValue, float64(c.s.memory.requests.Load()), "requests")
	ch <- prometheus.MustNewConstMetric(trackedDesc, prometheus.GaugeValue, float64(tracked))
}

func latencyKind(e *entry) string {
	switch {
	case e.Flags&command.Write != 0:
		return "write"
	case e.Flags&command.ReadOnly != 0:
		return "read"
	case e.Name == "exec":
		return "exec"
	}
	return "other"
}
