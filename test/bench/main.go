// Command bench compares three local nodes with one redis-server that syncs
// every write, and measures memory and scale. Run it inside the checkout, on a
// quiet Linux machine.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"time"

	"hashkeep/test/internal/testcluster"
)

var (
	rounds   = flag.Int("rounds", 5, "rounds, each of which runs every server in turn")
	turn     = flag.Duration("turn", time.Second, "about how long one server is loaded at a time")
	logStore = flag.String("log-store", "", "bolt or wal (default both)")
	only     = flag.String("only", "", "throughput, network, workloads, memory, collections, recovery, scale, restart or endurance (default all)")
	released = flag.Bool("released", false, "instead, measure the rows of throughput in turns with the released version; try -rounds 40 -turn 150ms")
	rows     = flag.String("rows", "", "with -released, only the rows that this regular `expression` matches, such as 'write 50.*leader'")
	hashes   = flag.Int("hashes", 200_000, "keys for the parts memory and collections; recovery, scale and restart load ten times as many")
)

type part struct {
	name string
	run  func(t testcluster.T, binary string, stores []string)
}

var parts = []part{
	{"throughput", throughput}, {"network", network}, {"workloads", workloads},
	{"memory", memory}, {"collections", collections},
	{"recovery", recovery}, {"scale", scale}, {"restart", restart}, {"endurance", endurance},
}

func main() {
	flag.Parse()
	testcluster.Program("bench", run)
}

func run(binary string) error {
	stores := testcluster.LogStores
	switch {
	case flag.NArg() > 0 || *rounds < 1 || *turn <= 0 || *hashes < 1:
		return errors.New("bad arguments: see -help")
	case *only != "" && !slices.ContainsFunc(parts, func(p part) bool { return p.name == *only }):
		return fmt.Errorf("no part %q: see -help", *only)
	case *released && *only != "", !*released && *rows != "":
		return errors.New("-released goes with -rows, and not with -only")
	case *logStore != "" && !slices.Contains(stores, *logStore):
		return fmt.Errorf("no log store %q: choose bolt or wal", *logStore)
	case *logStore != "":
		stores = []string{*logStore}
	}
	version, err := exec.Command("redis-server", "--version").Output()
	if err != nil {
		return fmt.Errorf("install redis-server and redis-benchmark first: %w", err)
	}
	fmt.Printf("%s/%s, %d cores, %s, %s\n", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version(), strings.Join(strings.Fields(string(version))[:3], " "))
	chosen := parts
	if *released {
		chosen = []part{{"against the released version", againstReleased}}
	}
	for _, p := range chosen {
		if *only != "" && *only != p.name {
			continue
		}
		fmt.Printf("\n## %s\n\n", p.name)
		if failures := testcluster.Run(func(t testcluster.T) { p.run(t, binary, stores) }); len(failures) > 0 {
			return errors.New(strings.Join(failures, "\n"))
		}
	}
	return nil
}

func check(t testcluster.T, err error) {
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

func startRedis(t testcluster.T) string {
	return testcluster.StartRedis(t, "--appendonly", "yes", "--appendfsync", "always")
}

func startCluster(t testcluster.T, binary, store string) *testcluster.Cluster {
	return testcluster.Start(t, testcluster.Options{Binary: binary, LogStore: store})
}
