package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"hashkeep/test/internal/testcluster"
)

// The writes come first, so that the reads find nearly every key.
var loads = []load{{write, 1, 1}, {write, 50, 1}, {write, 50, 16}, {read, 50, 1}, {read, 50, 16}}

var throughputLoads = slices.Concat(loads, []load{{mixed, 50, 1}, {mixed, 50, 16}, {multi, 50, 1}})

// target is a server to load.
type target struct {
	name, addr string
	readsOnly  bool
	base       *target // what the last column compares it with, if anything

	requests int
	samples  []sample
}

func throughput(t testcluster.T, binary string, stores []string) {
	fmt.Printf("Appending 100 bytes and syncing takes %.3f ms (median).\n", syncTime(t))
	for _, store := range stores {
		within(t, func(t testcluster.T) { compare(t, binary, store) })
	}
}

// within stops the servers that body starts before it returns.
func within(t testcluster.T, body func(testcluster.T)) {
	for _, failure := range testcluster.Run(body) {
		t.Fatalf("%s", failure)
	}
}

func compare(t testcluster.T, binary, store string) {
	c := startCluster(t, binary, store)
	lead := c.Leader()
	followers := c.Active(lead)
	// redis-benchmark cannot send READONLY, so one follower has it as its default.
	followers[1].Terminate()
	followers[1].Args = append(slices.Clone(followers[1].Args), "--reads", "local")
	followers[1].Start()
	c.AwaitReady()
	defer forbidElections(t, c)()

	redis, leader := &target{name: "Redis", addr: startRedis(t)}, &target{name: "leader", addr: lead.Addr}
	all := []*target{
		redis, leader,
		{name: "follower", addr: followers[0].Addr, base: leader},
		{name: "follower, READONLY", addr: followers[1].Addr, base: leader, readsOnly: true},
	}
	fmt.Printf("\n--log-store %s, medians of %d rounds:\n\n", store, *rounds)
	fmt.Println("| clients × pipeline | at | requests/s | p50 ms | p99 ms | ratio to Redis (range) | to the leader |")
	fmt.Println("| --- | --- | ---: | ---: | ---: | ---: | ---: |")
	for _, l := range throughputLoads {
		targets := slices.DeleteFunc(slices.Clone(all), func(g *target) bool { return g.readsOnly && l.request != read })
		takeTurns(t, targets, func(*target) (load, int) { return l, keySpace })
		for _, g := range targets {
			g.print(l, redis)
		}
	}
}

// forbidElections returns a check that c has had no election since.
func forbidElections(t testcluster.T, c *testcluster.Cluster) func() {
	lead := c.Leader()
	term := lead.Number("raft_term")
	return func() {
		if c.Leader() != lead || lead.Number("raft_term") != term {
			t.Fatalf("there was an election during the benchmark")
		}
	}
}

// takeTurns loads each target for about one turn a round.
func takeTurns(t testcluster.T, targets []*target, plan func(*target) (l load, keys int)) {
	for _, g := range targets {
		l, keys := plan(g)
		g.requests, g.samples = l.calibrate(t, g.addr, keys), nil
	}
	takeRounds(t, targets, plan)
}

// takeRounds gives each target one sample a round, and reverses their order every round.
func takeRounds(t testcluster.T, targets []*target, plan func(*target) (l load, keys int)) {
	order := slices.Clone(targets)
	for range *rounds {
		for _, g := range order {
			l, keys := plan(g)
			g.samples = append(g.samples, l.run(t, g.addr, g.requests, keys))
		}
		slices.Reverse(order)
	}
}

func (g *target) print(l load, redis *target) {
	var toRedis, toBase string
	if g != redis {
		r := ratios(g.samples, redis.samples)
		toRedis = fmt.Sprintf("%.2f (%.2f–%.2f)", median(r), slices.Min(r), slices.Max(r))
	}
	if g.base != nil {
		toBase = fmt.Sprintf("%.2f", median(ratios(g.samples, g.base.samples)))
	}
	fmt.Printf("| %v | %s | %.0f | %.2f | %.2f | %s | %s |\n", l, g.name,
		medianOf(g.samples, func(s sample) float64 { return s.rate }),
		medianOf(g.samples, func(s sample) float64 { return s.p50 }),
		medianOf(g.samples, func(s sample) float64 { return s.p99 }), toRedis, toBase)
}

// syncTime returns milliseconds.
func syncTime(t testcluster.T) float64 {
	file, err := os.Create(filepath.Join(t.TempDir(), "probe"))
	check(t, err)
	times := make([]float64, 500)
	for i := range times {
		began := time.Now()
		_, err := file.Write(make([]byte, 100))
		check(t, err)
		check(t, file.Sync())
		times[i] = time.Since(began).Seconds() * 1000
	}
	check(t, file.Close())
	return median(times)
}
