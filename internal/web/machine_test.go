package web

import (
	"maps"
	"testing"
	"testing/fstest"

	"github.com/prometheus/client_golang/prometheus"
)

func machineFigures(t *testing.T, files map[string]string) map[string]float64 {
	t.Helper()
	root, registry := fstest.MapFS{}, prometheus.NewPedanticRegistry()
	for name, text := range files {
		root[name] = &fstest.MapFile{Data: []byte(text)}
	}
	registry.MustRegister(machineCollector{root})
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	figures := map[string]float64{}
	for _, f := range families {
		figures[f.GetName()] = f.GetMetric()[0].GetGauge().GetValue()
	}
	return figures
}

func TestMachineMemoryIsTheLowestLimit(t *testing.T) {
	for name, c := range map[string]struct {
		files map[string]string
		want  float64
	}{
		"no limit":    {map[string]string{"proc/self/cgroup": "0::/a\n", "sys/fs/cgroup/a/memory.max": "max\n"}, 8192},
		"a container": {map[string]string{"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "4096\n"}, 4096},
		"a unit in a limited slice": {map[string]string{
			"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/b/memory.max": "5000\n", "sys/fs/cgroup/a/memory.max": "3000\n", "sys/fs/cgroup/c/memory.max": "1\n",
		}, 3000},
		"a container of version 1": {map[string]string{
			"proc/self/cgroup": "5:cpu:/docker/x\n4:memory:/docker/x\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "2000\n",
		}, 2000},
		"no limit in version 1": {map[string]string{
			"proc/self/cgroup": "4:memory:/\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
		}, 8192},
	} {
		c.files["proc/meminfo"], c.files["proc/self/status"] = "MemTotal:   8 kB\nMemFree: 1 kB\n", "VmRSS:\t 5 kB\nRssAnon:\t 2 kB\n"
		want := map[string]float64{"hashkeep_memory_process_bytes": 2048, "hashkeep_memory_machine_bytes": c.want}
		if got := machineFigures(t, c.files); !maps.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
	if got := machineFigures(t, nil); len(got) > 0 {
		t.Errorf("without Linux's files: got %v", got)
	}
}
