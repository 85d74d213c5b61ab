package resp

import "github.com/prometheus/client_golang/prometheus"

// registerMetrics adds the figures of the server's clients to those of its commands.
func (s *Server) registerMetrics(metrics prometheus.Registerer) {
	gauge := func(name, help string, labels prometheus.Labels, read func() int64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help, ConstLabels: labels}, func() float64 { return float64(read()) })
	}
	counter := func(name, help string, read func() uint64) prometheus.Collector {
		return prometheus.NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help}, func() float64 { return float64(read()) })
	}
	const held = "Replies that wait for clients, and their unfinished requests."
	metrics.MustRegister(s.stats,
		gauge("hashkeep_connected_clients", "Open client connections.", nil, func() int64 { return int64(len(s.clients())) }),
		counter("hashkeep_connections_total", "Client connections admitted.", s.admitted.Load),
		counter("hashkeep_rejected_connections_total", "Client connections over the limit.", s.rejected.Load),
		counter("hashkeep_evicted_clients_total", "Clients dropped to stay within --max-client-memory.", s.memory.Evicted.Load),
		gauge("hashkeep_client_memory_bytes", held, prometheus.Labels{"kind": "replies"}, s.memory.Replies.Load),
		gauge("hashkeep_client_memory_bytes", held, prometheus.Labels{"kind": "requests"}, s.memory.Requests.Load),
		gauge("hashkeep_long_reads", "Reads that run on a view of the data.", nil, func() int64 { return int64(s.store.LongReads()) }),
		gauge("hashkeep_tracked_keys", "Keys tracked for client-side caching.", nil, func() int64 {
			_, keys, _ := s.tracking.Size()
			return int64(keys)
		}))
}
