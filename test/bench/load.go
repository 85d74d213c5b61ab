package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"net"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"hashkeep/test/internal/testcluster"
)

const (
	keySpace    = 100_000
	loadTimeout = 10 * time.Minute
)

// load is one shape of traffic.
type load struct {
	*request
	clients, pipeline int
}

// request is what the clients of a load repeat.
type request struct {
	name  string
	words []string
	// draw, if set, stands for words: it returns the commands of one request.
	draw func() []wired
	// receive, if set, runs send while other clients take what it sends, and corrects its sample.
	receive func(t testcluster.T, addr string, requests int, send func() sample) sample
}

var (
	payload = strings.Repeat("v", 64)
	write   = &request{name: "write", words: []string{"HSET", "k:__rand_int__", "f", payload}}
	read    = &request{name: "read", words: []string{"HGET", "k:__rand_int__", "f"}}
)

func (l load) String() string {
	return l.name + " " + strconv.Itoa(l.clients) + " × " + strconv.Itoa(l.pipeline)
}

// sample holds requests a second, and latencies in milliseconds.
type sample struct{ rate, p50, p99, worst float64 }

// sampleOf takes the time of each pipeline, and that of them all.
func sampleOf(waits []time.Duration, pipeline int, took time.Duration) sample {
	slices.Sort(waits)
	percentile := func(p int) float64 { return waits[(len(waits)-1)*p/100].Seconds() * 1000 }
	return sample{float64(len(waits)*pipeline) / took.Seconds(), percentile(50), percentile(99), percentile(100)}
}

// run sends requests over keys k:000000000000 and up. Any error reply fails it.
func (l load) run(t testcluster.T, addr string, requests, keys int) sample {
	send := func() sample { return l.send(t, addr, requests, keys) }
	if l.receive == nil {
		return send()
	}
	return l.receive(t, addr, requests, send)
}

func (l load) send(t testcluster.T, addr string, requests, keys int) sample {
	if l.draw != nil {
		s, err := l.drive(addr, requests, keys)
		check(t, err)
		return s
	}
	host, port, err := net.SplitHostPort(addr)
	check(t, err)
	args := []string{
		"-h", host, "-p", port, "--csv", "-r", strconv.Itoa(keys), "-n", strconv.Itoa(requests),
		"-c", strconv.Itoa(l.clients), "-P", strconv.Itoa(l.pipeline),
	}
	args = append(args, l.words...)
	ctx, cancel := context.WithTimeout(context.Background(), loadTimeout)
	defer cancel()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, "redis-benchmark", args...)
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("redis-benchmark, %v at %s: %v: %s", l, addr, err, &complaints)
	}
	rows, err := csv.NewReader(bytes.NewReader(out)).ReadAll()
	if err != nil || len(rows) != 2 {
		t.Fatalf("redis-benchmark printed %q", out)
	}
	columns := map[string]float64{}
	for i, name := range rows[0][1:] {
		columns[name], err = strconv.ParseFloat(rows[1][i+1], 64)
		check(t, err)
	}
	return sample{columns["rps"], columns["p50_latency_ms"], columns["p99_latency_ms"], columns["max_latency_ms"]}
}

// calibrate warms a server up, and returns how many requests take it one turn.
func (l load) calibrate(t testcluster.T, addr string, keys int) int {
	return (&target{addr: addr}).calibrate(t, l, keys)
}

func (g *target) calibrate(t testcluster.T, l load, keys int) int {
	warm := g.take(t, l, 100*l.clients*l.pipeline+500, keys)
	return max(int(warm.rate*turn.Seconds()), l.clients*l.pipeline)
}

func medianOf(samples []sample, figure func(sample) float64) float64 {
	values := make([]float64, len(samples))
	for i, s := range samples {
		values[i] = figure(s)
	}
	return median(values)
}

// ratios compares the rates round by round, since only neighbouring runs share the machine's mood.
func ratios(samples, base []sample) []float64 {
	values := make([]float64, len(samples))
	for i := range samples {
		values[i] = samples[i].rate / base[i].rate
	}
	return values
}
