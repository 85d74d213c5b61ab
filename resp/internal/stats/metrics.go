package stats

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
)

// Describe is for prometheus.Collector.
func (s *Stats) Describe(ch chan<- *prometheus.Desc) { prometheus.DescribeByCollect(s, ch) }

// Collect is for prometheus.Collector.
func (s *Stats) Collect(ch chan<- prometheus.Metric) {
	kinds := map[string][]int{"read": nil, "write": nil, "exec": nil, "other": nil}
	for id, spec := range s.specs {
		kinds[latencyKind(spec)] = append(kinds[latencyKind(spec)], id)
		if calls := s.Of(id).Calls; calls > 0 || spec.Name == "ping" {
			ch <- prometheus.MustNewConstMetric(commandsDesc, prometheus.CounterValue, float64(calls), spec.Name)
		}
	}
	for kind, ids := range kinds {
		t, buckets, sum := s.Of(ids...), map[float64]uint64{}, uint64(0)
		for i, n := range t.Latency[:latencyBuckets-1] {
			sum += n
			buckets[float64(uint64(1)<<i)/1e6] = sum
		}
		ch <- prometheus.MustNewConstHistogram(latencyDesc, t.Calls, t.Waited.Seconds(), buckets, kind)
	}
	errors := s.Errors()
	for _, code := range []string{"ERR", "CLUSTERDOWN", "LOADING", "TIMEOUT"} {
		errors[code] += 0 // an alert on a rate needs the series before the first error
	}
	for code, n := range errors {
		ch <- prometheus.MustNewConstMetric(errorsDesc, prometheus.CounterValue, float64(n), code)
	}
}

func latencyKind(spec *command.Spec) string {
	switch {
	case spec.Flags&command.Write != 0:
		return "write"
	case spec.Flags&command.ReadOnly != 0:
		return "read"
	case spec.Name == "exec":
		return "exec"
	}
	return "other"
}
