// Command bench compares three local nodes with one redis-server that syncs every
// write, with the released version, and with the least that replication can cost.
// It also measures memory and scale. Run it inside the checkout, on a quiet Linux machine.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"hashkeep/test/internal/testcluster"
)

var (
	rounds   = flag.Int("rounds", 5, "rounds, each of which runs every server in turn")
	turn     = flag.Duration("turn", 400*time.Millisecond, "about how long one server is loaded at a time")
	logStore = flag.String("log-store", "", "bolt or wal (default both)")
	only     = flag.String("only", "", "throughput, network, workloads, memory, collections, recovery, scale, restart, endurance, stream-memory, stream-scale, readers or indexes (default all)")
	released = flag.Bool("released", false, "instead, measure the rows of throughput in turns with the released version; try -rounds 40 -turn 150ms")
	against  = flag.String("against", "", "as -released, but in turns with nodes that have these `flags`: of this checkout, unless -released is given too")
	peer     = flag.String("peer", "", "the `address` of a running server that speaks Redis's protocol, for a column of throughput; its keys k:* are overwritten")
	rows     = flag.String("rows", "", "of throughput, only the rows that this regular `expression` matches, such as 'write 50.*leader'")
	hashes   = flag.Int("hashes", 200_000, "keys for the parts memory and collections; recovery, scale and restart load ten times as many, and a long stream has fifty times as many entries")
)

type part struct {
	name string
	run  func(t testcluster.T, binary string, stores []string)
}

var parts = []part{
	{"throughput", throughput}, {"network", network}, {"workloads", workloads},
	{"memory", memory}, {"collections", collections},
	{"recovery", recovery}, {"scale", scale}, {"restart", restart}, {"endurance", endurance},
	{"stream-memory", streamMemory}, {"stream-scale", streamScale}, {"readers", idleReaders}, {"indexes", indexes},
}

func main() {
	flag.Parse()
	if role := os.Getenv(floorVariable); role != "" {
		count, err := strconv.Atoi(flag.Arg(0))
		if err == nil {
			err = playFloor(role, count)
		}
		if err != nil {
			log.Fatalf("bench: the floor's %s: %v", role, err)
		}
		return
	}
	testcluster.Program("bench", run)
}

func run(binary string) error {
	stores, duel := testcluster.LogStores, *released || *against != ""
	switch {
	case flag.NArg() > 0 || *rounds < 1 || *turn <= 0 || *hashes < 1:
		return errors.New("bad arguments: see -help")
	case *only != "" && !slices.ContainsFunc(parts, func(p part) bool { return p.name == *only }):
		return fmt.Errorf("no part %q: see -help", *only)
	case duel && (*only != "" || *peer != ""):
		return errors.New("-released and -against go with neither -only nor -peer")
	case !duel && *rows != "" && *only != "throughput":
		return errors.New("-rows needs -released, -against or -only throughput")
	case *peer != "" && *only != "" && *only != "throughput":
		return errors.New("-peer is only for the part throughput")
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
	if duel {
		chosen = []part{{"in turns with another cluster", againstRival}}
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

// startCluster starts three nodes of this checkout.
func startCluster(t testcluster.T, binary, store string, args ...string) *testcluster.Cluster {
	return testcluster.Start(t, testcluster.Options{Binary: binary, LogStore: store, Args: args})
}

// startReleased starts three nodes of the released version, which lacks the newer flags.
func startReleased(t testcluster.T, store string, args ...string) *testcluster.Cluster {
	binary, err := testcluster.BuildReleased(t.TempDir())
	check(t, err)
	return testcluster.Start(t, testcluster.Options{Binary: binary, LogStore: store, Args: args})
}
