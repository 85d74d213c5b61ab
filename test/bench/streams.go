package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

const blockedReaders = 10_000

var (
	feed = &request{name: "XADD with XREADGROUP", words: []string{"XADD", "events", "*", "f", payload}, receive: consumeAll}

	// These IDs are 1-0, 1-1 and so on, so that a range can begin at a random one.
	appendEntry = &request{name: "XADD", words: []string{"XADD", "long", "1-*", "user", "1234567", "page", "/orders/1234567/"}}
	readRange   = &request{name: "XRANGE of ten", words: []string{"XRANGE", "long", "1-__rand_int__", "+", "COUNT", "10"}}
)

// consumeAll counts an entry only when one of a group's consumers has read and acknowledged it.
func consumeAll(t testcluster.T, addr string, requests int, send func() sample) sample {
	client := redis.NewClient(&redis.Options{Addr: addr})
	defer func() { _ = client.Close() }()
	check(t, client.Del(context.Background(), "events").Err())
	check(t, client.XGroupCreateMkStream(context.Background(), "events", "g", "0").Err())
	var left atomic.Int64
	left.Store(int64(requests))
	done := make(chan error, crowd)
	for i := range crowd {
		conn, err := raw.Dial(addr)
		check(t, err)
		defer func() { _ = conn.Close() }()
		go func() { done <- consume(conn, strconv.Itoa(i), &left) }()
	}
	s := send()
	sent := time.Now()
	for range crowd {
		check(t, <-done)
	}
	s.rate = float64(requests) / (float64(requests)/s.rate + time.Since(sent).Seconds())
	return s
}

func consume(conn *raw.Conn, name string, left *atomic.Int64) error {
	for left.Add(-1) >= 0 {
		conn.Queue("XREADGROUP", "GROUP", "g", name, "COUNT", "1", "BLOCK", "0", "STREAMS", "events", ">")
		r, err := conn.Exchange(1)
		if err != nil {
			return err
		}
		conn.Queue("XACK", "events", "g", r.Elements[0].Elements[1].Elements[0].Elements[0].Text)
		if r, err = conn.Exchange(1); r.Text != "1" {
			return errors.Join(fmt.Errorf("XACK answered %s", r), err)
		}
	}
	return nil
}

func streamMemory(t testcluster.T, binary string, stores []string) {
	entry := append([]string{"*"}, appendEntry.words[3:]...)
	compareGrowth(t, binary, stores, "times ten entries of two fields into one stream", func(t testcluster.T, addr string, count int) {
		repeatCommand(t, addr, 10*count, 1, append([]string{"XADD", "long"}, entry...))
	})
	fmt.Println()
	compareGrowth(t, binary, stores, "streams of about ten such entries", func(t testcluster.T, addr string, count int) {
		repeatCommand(t, addr, 10*count, count, append([]string{"XADD", "k:__rand_int__"}, entry...))
	})
}

// streamScale compares a short stream with a long one.
func streamScale(t testcluster.T, binary string, stores []string) {
	for _, store := range stores {
		within(t, func(t testcluster.T) { longStream(t, binary, store) })
	}
}

func repeatCommand(t testcluster.T, addr string, times, keys int, words []string) {
	command := []wired{wire(words...)}
	load{&request{name: words[0], draw: func() []wired { return command }}, 2, 500}.send(t, addr, times, keys)
}

func longStream(t testcluster.T, binary, store string) {
	const short = 10_000
	long := 50 * *hashes
	leader := startCluster(t, binary, store).Leader()
	targets := []*target{{addr: startCluster(t, binary, store).Leader().Addr}, {addr: leader.Addr}}
	entries := map[*target]int{targets[0]: short, targets[1]: long}
	for g, count := range entries {
		repeatCommand(t, g.addr, count, 1, appendEntry.words)
	}
	fmt.Printf("--log-store %s:\n\n| in one stream | of %d entries, requests/s | of %d | ratio |\n| --- | ---: | ---: | ---: |\n", store, short, long)
	loads := []load{{readRange, crowd, 1}, {appendEntry, crowd, 1}}
	for _, l := range loads {
		takeTurns(t, targets, func(g *target) (load, int) { return l, entries[g] })
		fmt.Println(l.sideBySide(targets[0], targets[1]))
	}
	fmt.Println("\n| a snapshot of the long stream, under | took s | slowest request ms | MiB before | MiB at most |\n| --- | ---: | ---: | ---: | ---: |")
	for _, l := range loads {
		snapshotUnderLoad(t, l, leader, long)
	}
	fmt.Println()
}

// idleReaders compares connections that do nothing with the same ones once they wait.
func idleReaders(t testcluster.T, binary string, stores []string) {
	n := startCluster(t, binary, stores[0], "--max-clients", strconv.Itoa(2*blockedReaders)).Follower()
	fmt.Printf("| a follower, for %v | %% of a core | log entries | MiB |\n| --- | ---: | ---: | ---: |\n", settle)
	report := func(what string) {
		time.Sleep(settle) // for the collector
		busy, applied := busyTime(t, n.Pid()), n.Number("raft_applied_index")
		time.Sleep(settle)
		fmt.Printf("| %s | %.1f | %d | %.0f |\n", what, 100*float64(busyTime(t, n.Pid())-busy)/float64(settle),
			n.Number("raft_applied_index")-applied, resident(t, n.Pid()))
	}
	check(t, n.Client().XGroupCreateMkStream(context.Background(), "events", "g", "0").Err())
	report("with no clients")
	conns := make([]net.Conn, blockedReaders)
	for i := range conns {
		conn, err := net.Dial("tcp", n.Addr)
		check(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		conns[i] = conn
	}
	report(fmt.Sprint("with ", blockedReaders, " idle connections"))
	const step = blockedReaders / 20 // more at once could outlast the request timeout
	for i, conn := range conns {
		read := []string{"XREAD BLOCK 0 STREAMS s:%d $\r\n", "XREADGROUP GROUP g %d BLOCK 0 STREAMS events >\r\n"}[i%2]
		_, err := io.WriteString(conn, fmt.Sprintf(read, i))
		check(t, err)
		if sent := uint64(i + 1); sent%step == 0 {
			testcluster.Eventually(t, testcluster.Patience, "every reader waits", func() error {
				if blocked := n.Number("blocked_clients"); blocked != sent {
					return fmt.Errorf("%d of %d do", blocked, sent)
				}
				return nil
			})
		}
	}
	report("when they wait in XREAD and XREADGROUP")
}

// busyTime returns the processor time of a process.
func busyTime(t testcluster.T, pid int) (sum time.Duration) {
	const userAndSystem, tick = 13, 10 * time.Millisecond
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	check(t, err)
	for _, field := range strings.Fields(string(stat))[userAndSystem:][:2] {
		ticks, err := strconv.Atoi(field)
		check(t, err)
		sum += time.Duration(ticks) * tick
	}
	return sum
}
