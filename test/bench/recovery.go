package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/testcluster"
)

// recovery compares the ways in which a node gets its data back with Redis's load of its RDB file.
func recovery(t testcluster.T, binary string, stores []string) {
	count := 10 * *hashes
	fmt.Printf("With %d hashes of ten 16-byte values, medians of %d rounds:\n\n", count, *rounds)
	fmt.Println("| server | what | figure | ratio to Redis |\n| --- | --- | ---: | ---: |")
	var memory, load float64
	within(t, func(t testcluster.T) { memory, load = recoverRedis(t, count) })
	fmt.Printf("| Redis | MiB, %v after the load | %.0f | |\n| Redis | load of the RDB file, s | %.2f | |\n", settle, memory, load)
	for _, store := range stores {
		within(t, func(t testcluster.T) {
			c := startCluster(t, binary, store)
			fill(t, c.Leader().Addr, count)
			time.Sleep(settle)
			mib, n := largestResident(t, c), c.Follower()
			fmt.Printf("| %s | MiB, %v after the load | %.0f | %.2f |\n", store, settle, mib, mib/memory)
			row := func(what string, stop func()) {
				seconds := medianOfRounds(func() float64 { stop(); return timeStart(t, n) })
				fmt.Printf("| %s | %s, s | %.2f | %.2f |\n", store, what, seconds, seconds/load)
			}
			snapshotAll(t, c)
			row("restart from a snapshot", n.Kill)
			row("refill of a wiped node", n.Wipe)
		})
	}
}

// recoverRedis returns the MiB that Redis needs for the hashes, and the seconds in which it loads them.
func recoverRedis(t testcluster.T, count int) (memory, load float64) {
	dir := t.TempDir()
	within(t, func(t testcluster.T) {
		addr := testcluster.StartRedis(t, "--dir", dir, "--appendonly", "yes", "--appendfsync", "always")
		fill(t, addr, count)
		time.Sleep(settle)
		memory = resident(t, redisPid(t, addr))
		client := redis.NewClient(&redis.Options{Addr: addr, ReadTimeout: loadTimeout})
		defer func() { _ = client.Close() }()
		check(t, client.Save(context.Background()).Err())
	})
	return memory, medianOfRounds(func() (seconds float64) {
		within(t, func(t testcluster.T) {
			began := time.Now()
			client := redis.NewClient(&redis.Options{Addr: testcluster.StartRedis(t, "--dir", dir)})
			defer func() { _ = client.Close() }()
			seconds = secondsUntil(t, began, func() error {
				if info := client.InfoMap(context.Background(), "persistence"); info.Item("Persistence", "loading") != "0" {
					return cmp.Or(info.Err(), errors.New("it is loading"))
				}
				return nil
			})
			if keys, err := client.DBSize(context.Background()).Result(); keys != int64(count) {
				t.Fatalf("Redis loaded %d keys: %v", keys, err)
			}
		})
		return seconds
	})
}

func medianOfRounds(measure func() float64) float64 {
	values := make([]float64, *rounds)
	for i := range values {
		values[i] = measure()
	}
	return median(values)
}

// timeStart returns the seconds from starting a node until it is ready.
func timeStart(t testcluster.T, n *testcluster.Node) float64 {
	began := time.Now()
	n.Start()
	return secondsUntil(t, began, n.Ready)
}

// secondsUntil asks at a steady pace, where testcluster.Eventually would slow down.
func secondsUntil(t testcluster.T, began time.Time, ready func() error) float64 {
	for err := ready(); err != nil; err = ready() {
		if time.Since(began) > loadTimeout {
			t.Fatalf("not ready within %v: %v", loadTimeout, err)
		}
		time.Sleep(samplePause)
	}
	return time.Since(began).Seconds()
}

func snapshotAll(t testcluster.T, c *testcluster.Cluster) {
	for _, n := range c.Nodes {
		check(t, n.Client().WithTimeout(loadTimeout).Do(context.Background(), "RAFT", "SNAPSHOT").Err())
	}
}
