package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"hashkeep/test/internal/testcluster"
)

var loneWrite = load{write, 1, 1}

// The writes come first, so that the reads find nearly every key.
var loads = []load{loneWrite, {write, 50, 1}, {write, 50, 16}, {read, 50, 1}, {read, 50, 16}}

var throughputLoads = slices.Concat(loads, []load{{mixed, 50, 1}, {mixed, 50, 16}, {multi, 50, 1}})

// target is a server to load.
type target struct {
	name, addr string
	send       func(requests int) sample // if set, it stands for addr and the load
	base       *target                   // what the last column compares it with, if anything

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

	old := startReleased(t, store)
	defer forbidElections(t, old)()

	redis, leader := &target{name: "Redis", addr: startRedis(t)}, &target{name: "leader", addr: lead.Addr}
	floor, other := startFloor(t, syncsOf[store]), &target{name: "peer", addr: *peer}
	before := &target{name: testcluster.ReleasedCommit[:7] + ", leader", addr: old.Leader().Addr}
	follower := &target{name: "follower", addr: followers[0].Addr}
	local := &target{name: "follower, READONLY", addr: followers[1].Addr}

	var table []row
	for _, l := range throughputLoads {
		table = append(table, row{l, leader}, row{l, follower})
		if l.request == read {
			table = append(table, row{l, local})
		}
	}
	table = chosenRows(t, table)
	fmt.Printf("\n--log-store %s, medians of %d rounds, with the range of each ratio:\n\n", store, *rounds)
	fmt.Println("| clients × pipeline | at | requests/s | p50 ms | p99 ms | to Redis | to the floor | to the peer | to the released | to the leader |")
	fmt.Println("| --- | --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
	for _, l := range throughputLoads {
		ours := slices.DeleteFunc([]*target{leader, follower, local}, func(g *target) bool { return !slices.Contains(table, row{l, g}) })
		if len(ours) == 0 {
			continue
		}
		targets := slices.DeleteFunc(slices.Concat([]*target{redis, floor, other, before}, ours), func(g *target) bool {
			return g == floor && l != loneWrite || g == other && *peer == ""
		})
		takeTurns(t, targets, func(*target) (load, int) { return l, keySpace })
		for _, g := range targets {
			fmt.Print(g.figures(l))
			for _, base := range []*target{redis, floor, other, before, leader} {
				if slices.Contains(targets, base) && base != g && (base == redis || g == leader || base == leader && slices.Contains(ours, g)) {
					fmt.Print(" ", g.ratioTo(base))
				}
				fmt.Print(" |")
			}
			fmt.Println()
		}
	}
}

// row is a line of the throughput table.
type row struct {
	load load
	at   *target
}

func (r row) String() string { return r.load.String() + " | " + r.at.name }

// chosenRows keeps those that -rows matches.
func chosenRows[R fmt.Stringer](t testcluster.T, all []R) []R {
	chosen, err := regexp.Compile(*rows)
	check(t, err)
	if all = slices.DeleteFunc(all, func(r R) bool { return !chosen.MatchString(r.String()) }); len(all) == 0 {
		t.Fatalf("no row matches %q", *rows)
	}
	return all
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
		g.requests, g.samples = g.calibrate(t, l, keys), nil
	}
	takeRounds(t, targets, plan)
}

// takeRounds gives each target one sample a round, and reverses their order every round.
func takeRounds(t testcluster.T, targets []*target, plan func(*target) (l load, keys int)) {
	order := slices.Clone(targets)
	for range *rounds {
		for _, g := range order {
			l, keys := plan(g)
			g.samples = append(g.samples, g.take(t, l, g.requests, keys))
		}
		slices.Reverse(order)
	}
}

func (g *target) take(t testcluster.T, l load, requests, keys int) sample {
	if g.send != nil {
		return g.send(requests)
	}
	return l.run(t, g.addr, requests, keys)
}

// print gives a row with the ratios to Redis and to the target's base.
func (g *target) print(l load, redis *target) {
	var toRedis, toBase string
	if g != redis {
		toRedis = g.ratioTo(redis)
	}
	if g.base != nil {
		toBase = fmt.Sprintf("%.2f", median(ratios(g.samples, g.base.samples)))
	}
	fmt.Printf("%s %s | %s |\n", g.figures(l), toRedis, toBase)
}

// figures returns the first five cells of a row.
func (g *target) figures(l load) string {
	m := medians(g.samples)
	return fmt.Sprintf("| %v | %s | %.0f | %.2f | %.2f |", l, g.name, m.rate, m.p50, m.p99)
}

func (g *target) ratioTo(base *target) string {
	r := ratios(g.samples, base.samples)
	return fmt.Sprintf("%.2f (%.2f–%.2f)", median(r), slices.Min(r), slices.Max(r))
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
