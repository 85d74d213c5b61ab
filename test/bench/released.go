package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"hashkeep/test/internal/testcluster"
)

// One cluster can be a tenth faster than its twin for as long as it lives, so
// both are replaced after so many rounds.
const clusterRounds = 4

// contest is one row of the throughput table, in both clusters.
type contest struct {
	load
	atLeader       bool
	current, rival target
}

func (c *contest) String() string {
	if c.atLeader {
		return c.load.String() + " | leader"
	}
	return c.load.String() + " | follower"
}

// againstRival measures the rows of throughput in turns with the released version, or with other flags.
func againstRival(t testcluster.T, binary string, stores []string) {
	name := "this checkout"
	start := func(t testcluster.T, store string, args ...string) *testcluster.Cluster {
		return startCluster(t, binary, store, args...)
	}
	if *released {
		name, start = testcluster.ReleasedCommit[:7], startReleased
	}
	for _, store := range stores {
		var contests []*contest
		for _, l := range throughputLoads {
			contests = append(contests, &contest{load: l, atLeader: true}, &contest{load: l})
		}
		contests = chosenRows(t, contests)
		for done := 0; done < *rounds; done += clusterRounds {
			within(t, func(t testcluster.T) {
				rival := start(t, store, strings.Fields(*against)...)
				compete(t, contests, startCluster(t, binary, store), rival, min(clusterRounds, *rounds-done))
			})
		}
		fmt.Printf("--log-store %s against %s, %d rounds:\n\n", store, strings.TrimSpace(name+" "+*against), *rounds)
		fmt.Println("| clients × pipeline | at | rival, requests/s | current, requests/s | current / rival: median (95% interval) | over all turns | slowest request, ms: rival | current |")
		fmt.Println("| --- | --- | ---: | ---: | ---: | ---: | ---: | ---: |")
		for _, c := range contests {
			c.print()
		}
		fmt.Println()
	}
}

func compete(t testcluster.T, contests []*contest, current, rival *testcluster.Cluster, rounds int) {
	defer forbidElections(t, current)()
	defer forbidElections(t, rival)()
	// So that reads find nearly every key. It goes in short turns: a cluster that waited
	// for a second would give its spare memory back, and pay for that in the first rows.
	const steps = 10
	for range steps {
		for _, c := range []*testcluster.Cluster{current, rival} {
			load{write, 50, 16}.run(t, c.Leader().Addr, 3*keySpace/steps, keySpace)
		}
	}
	for _, c := range contests {
		node := (*testcluster.Cluster).Follower
		if c.atLeader {
			node = func(c *testcluster.Cluster) *testcluster.Node { return c.Leader() }
		}
		c.current.addr, c.rival.addr = node(current).Addr, node(rival).Addr
		both := []*target{&c.current, &c.rival}
		if c.current.requests == 0 {
			requests := min(c.calibrate(t, c.current.addr, keySpace), c.calibrate(t, c.rival.addr, keySpace))
			c.current.requests, c.rival.requests = requests, requests
		}
		if rand.IntN(2) == 0 {
			slices.Reverse(both)
		}
		for range rounds {
			for _, g := range both {
				g.samples = append(g.samples, c.run(t, g.addr, g.requests, keySpace))
			}
			slices.Reverse(both)
		}
	}
}

// print gives the ratio over all turns too, since a median hides what is rare and slow, as snapshots are.
// The interval goes by pairs of clusters, because the rounds of one pair share its luck.
func (c *contest) print() {
	rate := func(s sample) float64 { return s.rate }
	r := ratios(c.current.samples, c.rival.samples)
	var pairs []float64
	for rounds := range slices.Chunk(r, clusterRounds) {
		pairs = append(pairs, median(rounds))
	}
	low, high := medianInterval(pairs)
	fmt.Printf("| %v | %.0f | %.0f | %.3f (%.3f–%.3f) | %.3f | %.0f | %.0f |\n", c, medianOf(c.rival.samples, rate), medianOf(c.current.samples, rate),
		median(r), low, high, c.rival.seconds()/c.current.seconds(), c.rival.slowest(), c.current.slowest())
}

func (g *target) slowest() (ms float64) {
	for _, s := range g.samples {
		ms = max(ms, s.worst)
	}
	return ms
}

func (g *target) seconds() (sum float64) {
	for _, s := range g.samples {
		sum += float64(g.requests) / s.rate
	}
	return sum
}

// medianInterval returns the two values between which the true median lies 19
// times in 20, whatever their distribution. Of under six values, it is their range.
func medianInterval(values []float64) (low, high float64) {
	sorted, n := slices.Sorted(slices.Values(values)), float64(len(values))
	outside := max(0, int(math.Round((n-1.96*math.Sqrt(n))/2))-1)
	return sorted[outside], sorted[len(sorted)-1-outside]
}
