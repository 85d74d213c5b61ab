package web

import (
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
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
	if used, ok := c.size("proc/self/status", "RssAnon:"); ok {
		ch <- prometheus.MustNewConstMetric(processMemory, prometheus.GaugeValue, used)
	}
	if total, ok := c.size("proc/meminfo", "MemTotal:"); ok {
		ch <- prometheus.MustNewConstMetric(machineMemory, prometheus.GaugeValue, slices.Min(append(c.limits(), total)))
	}
}

func (c machineCollector) read(name string) string {
	text, _ := fs.ReadFile(c.root, name) // a file that is missing gives no figure
	return string(text)
}

// size finds a line such as "MemTotal: 1024 kB", and returns bytes.
func (c machineCollector) size(file, field string) (float64, bool) {
	for line := range strings.Lines(c.read(file)) {
		if words := strings.Fields(line); len(words) == 3 && words[0] == field {
			kib, err := strconv.ParseFloat(words[1], 64)
			return kib * 1024, err == nil
		}
	}
	return 0, false
}

// limits returns the memory limits of the process's control group and of those
// above it, in both versions of control groups.
func (c machineCollector) limits() (limits []float64) {
	for line := range strings.Lines(c.read("proc/self/cgroup")) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(rest, ":")
		mount, file := "sys/fs/cgroup", "memory.max"
		if slices.Contains(strings.Split(controllers, ","), "memory") {
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		} else if controllers != "" {
			continue
		}
		for group = path.Join("/", group); ; group = path.Dir(group) {
			if limit, err := strconv.ParseFloat(strings.TrimSpace(c.read(path.Join(mount, group, file))), 64); err == nil {
				limits = append(limits, limit)
			}
			if group == "/" {
				break
			}
		}
	}
	return limits
}
