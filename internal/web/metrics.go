package web

import (
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
)

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("hashkeep_"+name, help, labels, nil)
}

var (
	buildInfo     = describe("build_info", "Always 1; the label gives the version.", "version")
	usedMemory    = describe("memory_used_bytes", "Size of the data, as --max-memory counts it.")
	maxMemory     = describe("memory_max_bytes", "The limit on data in force; 0 for none.")
	keys          = describe("keys", "Keys in each database.", "db")
	expiringKeys  = describe("keys_expiring", "Keys with an expiry in each database.", "db")
	expiredKeys   = describe("expired_keys_total", "Keys removed by expiry.")
	expiredFields = describe("expired_fields_total", "Hash fields removed by expiry.")
	hits          = describe("keyspace_hits_total", "Reads that found their key.")
	misses        = describe("keyspace_misses_total", "Reads that did not find their key.")
	writes        = describe("applied_writes_total", "Write commands applied, through whichever node they came.")
)

// dataCollector reports the store, from one Data a scrape.
type dataCollector struct {
	stats func() Data
	node  Node
}

func (c dataCollector) Describe(ch chan<- *prometheus.Desc) {
	prometheus.DescribeByCollect(c, ch)
}

func (c dataCollector) Collect(ch chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		ch <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	counter := func(desc *prometheus.Desc, value uint64) {
		ch <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(value))
	}
	stats := c.stats()
	gauge(buildInfo, 1, c.node.Status().Version)
	gauge(usedMemory, float64(stats.UsedMemory))
	gauge(maxMemory, float64(stats.MaxMemory))
	for n, db := range stats.DBs {
		gauge(keys, float64(db.Keys), strconv.Itoa(n))
		gauge(expiringKeys, float64(db.Expires), strconv.Itoa(n))
	}
	counter(expiredKeys, stats.ExpiredKeys)
	counter(expiredFields, stats.ExpiredFields)
	counter(hits, stats.Hits)
	counter(misses, stats.Misses)
	counter(writes, stats.Writes)
}
