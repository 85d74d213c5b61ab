package web

import (
	"io/fs"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/internal/limits"
)

var (
	processMemory = describe("memory_process_bytes", "Resident memory of the process, without the mapped files that the system can drop.")
	machineMemory = describe("memory_machine_bytes", "The machine's memory, or the limit of the process's container or unit if that is lower.")
)

// machineCollector tells how near the process is to being killed for its
// memory. It reports nothing where Linux's files are missing.
type machineCollector struct{ root fs.FS }

func (machineCollector) Describe(ch chan<- *prometheus.Desc) {
	ch <- processMemory
	ch <- machineMemory
}

func (c machineCollector) Collect(ch chan<- prometheus.Metric) {
	machine := limits.Machine{Root: c.root}
	if used := machine.Resident(); used > 0 {
		ch <- prometheus.MustNewConstMetric(processMemory, prometheus.GaugeValue, float64(used))
	}
	if total := machine.Memory(); total > 0 {
		ch <- prometheus.MustNewConstMetric(machineMemory, prometheus.GaugeValue, float64(total))
	}
}
