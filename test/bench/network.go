package main

import (
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"hashkeep/test/internal/testcluster"
)

// roundTrip is what the relays add between two nodes, as between the zones of a region.
const roundTrip = 2 * time.Millisecond

// network compares a cluster whose nodes are a round trip apart with one on plain loopback.
func network(t testcluster.T, binary string, stores []string) {
	delay, added := tuneDelay(t)
	for _, store := range stores {
		within(t, func(t testcluster.T) { compareDistances(t, binary, store, delay, added) })
	}
}

// tuneDelay returns the delay each way at which a relay adds roundTrip, its own
// work included, and the milliseconds that it then does add.
func tuneDelay(t testcluster.T) (delay time.Duration, added float64) {
	timer, err := newAlarm()
	check(t, err)
	check(t, timer.Close())
	echo := testcluster.FreeAddr(t)
	serve(t, echo, func(conn net.Conn) { _, _ = io.Copy(conn, conn) })
	through := func(delay time.Duration) (p50, p99 float64) {
		addr := testcluster.FreeAddr(t)
		relay(t, addr, echo, delay)
		return ping(t, addr)
	}
	direct, _ := ping(t, echo)
	untuned, _ := through(roundTrip / 2)
	own := time.Duration((untuned-direct)*float64(time.Millisecond)) - roundTrip
	delay = (roundTrip - max(own, 0)) / 2
	p50, p99 := through(delay)
	fmt.Printf("A round trip between nodes takes %.2f ms (median; p99 %.2f), and %.2f ms on loopback.\n", p50, p99, direct)
	if added = p50 - direct; added < 0.9*roundTrip.Seconds()*1000 || added > 1.1*roundTrip.Seconds()*1000 {
		fmt.Printf("That misses %v by more than a tenth: the machine is too busy for these figures.\n", roundTrip)
	}
	return delay, added
}

// ping returns the milliseconds that 100 bytes take to an echo and back.
func ping(t testcluster.T, addr string) (p50, p99 float64) {
	conn, err := net.Dial("tcp", addr)
	check(t, err)
	defer func() { _ = conn.Close() }()
	check(t, conn.SetDeadline(time.Now().Add(testcluster.Patience)))
	message, times := make([]byte, 100), make([]float64, 300)
	for i := range times {
		began := time.Now()
		_, err := conn.Write(message)
		check(t, err)
		_, err = io.ReadFull(conn, message)
		check(t, err)
		times[i] = time.Since(began).Seconds() * 1000
	}
	slices.Sort(times)
	return median(times), times[len(times)*99/100-1]
}

func startDistantCluster(t testcluster.T, binary, store string, delay time.Duration) *testcluster.Cluster {
	c := testcluster.New(t, testcluster.Options{Binary: binary, LogStore: store})
	for _, n := range c.Nodes {
		relay(t, n.PeerAddr, n.BehindProxy(), delay)
	}
	c.StartAll()
	c.AwaitReady()
	return c
}

func compareDistances(t testcluster.T, binary, store string, delay time.Duration, added float64) {
	near, far := startCluster(t, binary, store), startDistantCluster(t, binary, store, delay)
	defer forbidElections(t, near)()
	defer forbidElections(t, far)()
	leader := &target{name: "leader", addr: far.Leader().Addr, base: &target{addr: near.Leader().Addr}}
	follower := &target{name: "follower", addr: far.Follower().Addr, base: &target{addr: near.Follower().Addr}}
	all := []*target{leader.base, leader, follower.base, follower}

	fmt.Printf("\n--log-store %s, medians of %d rounds:\n\n", store, *rounds)
	fmt.Printf("| clients × pipeline | at | loopback: requests/s | p50 ms | p99 ms | %v apart: requests/s | p50 ms | p99 ms | p50 in round trips | of them added |\n", roundTrip)
	fmt.Println("| --- | --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
	// Equal counts, unlike equal times, give the percentiles of both clusters the same footing.
	for _, row := range []struct {
		load
		perTurn float64
	}{{load{write, 1, 1}, 200}, {load{write, 50, 1}, 3000}} {
		requests := max(int(row.perTurn*turn.Seconds()), 4*row.clients)
		for _, g := range all {
			row.run(t, g.addr, requests/4, keySpace) // warms it up
			g.requests, g.samples = requests, nil
		}
		takeRounds(t, all, func(*target) (load, int) { return row.load, keySpace })
		for _, g := range []*target{leader, follower} {
			a, b := medians(g.base.samples), medians(g.samples)
			fmt.Printf("| %v | %s | %.0f | %.2f | %.2f | %.0f | %.2f | %.2f | %.2f | %.2f |\n", row.load, g.name,
				a.rate, a.p50, a.p99, b.rate, b.p50, b.p99, b.p50/added, (b.p50-a.p50)/added)
		}
	}
}

func medians(samples []sample) sample {
	return sample{
		rate: medianOf(samples, func(s sample) float64 { return s.rate }),
		p50:  medianOf(samples, func(s sample) float64 { return s.p50 }),
		p99:  medianOf(samples, func(s sample) float64 { return s.p99 }),
	}
}
