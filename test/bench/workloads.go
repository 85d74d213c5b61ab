package main

import (
	"bufio"
	"context"
	"crypto/sha1"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/testcluster"
)

const (
	crowd       = 50
	subscribers = 10
	// The limiter counts refused requests too, so every run of it writes.
	limiterScript = `local n = redis.call('INCR', KEYS[1])
if n == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
return n <= tonumber(ARGV[1]) and 1 or 0`
)

var (
	counter = &request{name: "HINCRBY", words: []string{"HINCRBY", "counter", "f", "1"}}
	limiter = &request{name: "limiter", words: []string{"EVALSHA", fmt.Sprintf("%x", sha1.Sum([]byte(limiterScript))), "1", "window", "1000", "1000"}}
	pop     = &request{name: "BRPOP", words: []string{"BRPOP", "jobs", "0"}}

	// The requests of one group take turns, and each is compared with the group's first.
	groups = [][]*request{
		{counter, limiter},
		{{name: "SADD", words: []string{"SADD", "set:__rand_int__", "__rand_int__"}}},
		{{name: "ZADD", words: []string{"ZADD", "ranking", "__rand_int__", "m:__rand_int__"}}},
		{{name: "LPUSH with BRPOP", words: []string{"LPUSH", "jobs", payload}, receive: popAll}},
		{feed},
		{{name: "PUBLISH", words: []string{"PUBLISH", "news", payload}, receive: hearAll}},
	}
)

// workloads compares Redis with the leader of one cluster for each store.
func workloads(t testcluster.T, binary string, stores []string) {
	servers := []target{{name: "Redis", addr: startRedis(t)}}
	for _, store := range stores {
		c := startCluster(t, binary, store)
		defer forbidElections(t, c)()
		servers = append(servers, target{name: "leader, " + store, addr: c.Leader().Addr})
	}
	for _, server := range servers {
		client := redis.NewClient(&redis.Options{Addr: server.addr})
		check(t, errors.Join(client.ScriptLoad(context.Background(), limiterScript).Err(), client.Close()))
	}
	fmt.Printf("Medians of %d rounds:\n\n", *rounds)
	fmt.Println("| clients × pipeline | at | requests/s | p50 ms | p99 ms | ratio to Redis (range) | to its own HINCRBY |")
	fmt.Println("| --- | --- | ---: | ---: | ---: | ---: | ---: |")
	for _, group := range groups {
		var targets []*target
		loadOf := map[*target]load{}
		for i, r := range group {
			for j, g := range servers {
				if i > 0 {
					g.base = targets[j]
				}
				targets, loadOf[&g] = append(targets, &g), load{r, crowd, 1}
			}
		}
		takeTurns(t, targets, func(g *target) (load, int) { return loadOf[g], keySpace })
		for row := range slices.Chunk(targets, len(servers)) {
			for _, g := range row {
				g.print(loadOf[g], row[0])
			}
		}
	}
}

// popAll counts a job only when it has been popped.
func popAll(t testcluster.T, addr string, requests int, send func() sample) sample {
	var popped sample
	failures := make(chan []string, 1)
	go func() {
		failures <- testcluster.Run(func(t testcluster.T) { popped = load{pop, crowd, 1}.send(t, addr, requests, 1) })
	}()
	pushed := send()
	for _, failure := range <-failures {
		t.Fatalf("%s", failure)
	}
	pushed.rate = min(pushed.rate, popped.rate)
	return pushed
}

// hearAll counts a message only when every subscriber has it.
func hearAll(t testcluster.T, addr string, requests int, send func() sample) sample {
	heard := make(chan error, subscribers)
	for range subscribers {
		conn, err := net.Dial("tcp", addr)
		check(t, err)
		defer func() { _ = conn.Close() }()
		check(t, conn.SetDeadline(time.Now().Add(loadTimeout)))
		_, err = io.WriteString(conn, encode("SUBSCRIBE", "news"))
		check(t, err)
		r := bufio.NewReaderSize(conn, 64<<10)
		check(t, expect(r, "*3\r\n$9\r\nsubscribe\r\n$4\r\nnews\r\n:1\r\n", 1))
		go func() { heard <- expect(r, encode("message", "news", payload), requests) }()
	}
	s := send()
	sent := time.Now()
	for range subscribers {
		check(t, <-heard)
	}
	s.rate = float64(requests) / (float64(requests)/s.rate + time.Since(sent).Seconds())
	return s
}

func expect(r io.Reader, want string, times int) error {
	got := make([]byte, len(want))
	for range times {
		if _, err := io.ReadFull(r, got); err != nil || string(got) != want {
			return errors.Join(fmt.Errorf("a subscriber got %q, want %q", got, want), err)
		}
	}
	return nil
}
