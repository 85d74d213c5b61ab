package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/tidwall/redcon"

	"hashkeep/test/internal/testcluster"
)

const (
	// settle is how long after a load memory is read.
	settle          = 5 * time.Second
	idleConnections = 5000
	mebibyte        = 1 << 20
)

var rssAnon = regexp.MustCompile(`RssAnon:\s+(\d+) kB`)

// resident returns a process's anonymous resident memory in MiB.
func resident(t testcluster.T, pid int) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	check(t, err)
	match := rssAnon.FindSubmatch(status)
	if match == nil {
		t.Fatalf("process %d reports no RssAnon", pid)
	}
	kib, err := strconv.ParseFloat(string(match[1]), 64)
	check(t, err)
	return kib / 1024
}

func largestResident(t testcluster.T, c *testcluster.Cluster) (mib float64) {
	for _, n := range c.Nodes {
		mib = max(mib, resident(t, n.Pid()))
	}
	return mib
}

// fill stores count hashes of ten 16-byte values, under the keys that load uses.
func fill(t testcluster.T, addr string, count int) {
	forEachKey(t, addr, count, ":10\r\n", func(w io.Writer, i int) {
		_, _ = fmt.Fprintf(w, "*22\r\n$4\r\nHSET\r\n$14\r\nk:%012d\r\n", i)
		for f := range 10 {
			_, _ = fmt.Fprintf(w, "$6\r\nfield%d\r\n$16\r\nv%014d%d\r\n", f, i, f)
		}
	})
}

// fillUnlike is fill with names of the same length, of which no two are the same.
func fillUnlike(t testcluster.T, addr string, count int) {
	forEachKey(t, addr, count, ":10\r\n", func(w io.Writer, i int) {
		words := []string{"HSET", fmt.Sprintf("k:%012d", i)}
		for f := range 10 {
			words = append(words, fmt.Sprintf("%05s%d", strconv.FormatInt(int64(i), 36), f), fmt.Sprintf("v%014d%d", i, f))
		}
		_, _ = io.WriteString(w, encode(words...))
	})
}

// addLoadField gives each hash the field that load uses. Otherwise the reads of
// a large keyspace would miss, and its writes would make it grow.
func addLoadField(t testcluster.T, addr string, count int) {
	forEachKey(t, addr, count, ":1\r\n", func(w io.Writer, i int) {
		_, _ = fmt.Fprintf(w, "*4\r\n$4\r\nHSET\r\n$14\r\nk:%012d\r\n$1\r\nf\r\n$64\r\n%064d\r\n", i, i)
	})
}

// forEachKey sends count requests in one pipeline, and expects the same reply to each.
func forEachKey(t testcluster.T, addr string, count int, reply string, request func(w io.Writer, i int)) {
	conn, err := net.Dial("tcp", addr)
	check(t, err)
	defer func() { _ = conn.Close() }()
	check(t, conn.SetDeadline(time.Now().Add(loadTimeout)))
	go func() {
		w := bufio.NewWriter(conn)
		for i := range count {
			request(w, i)
		}
		_ = w.Flush() // a failure shows as missing replies
	}()
	replies := make([]byte, count*len(reply))
	_, err = io.ReadFull(conn, replies)
	check(t, err)
	if string(replies) != strings.Repeat(reply, count) {
		t.Fatalf("%s did not store every key", addr)
	}
}

func memory(t testcluster.T, binary string, stores []string) {
	compareGrowth(t, binary, stores, "hashes of ten 16-byte values", fill)
	fmt.Println()
	compareGrowth(t, binary, stores, "such hashes whose field names all differ", fillUnlike)
	within(t, func(t testcluster.T) { idle(t, startCluster(t, binary, stores[0]).Leader()) })
}

// collections measures the other types, each on servers of its own.
func collections(t testcluster.T, binary string, stores []string) {
	text := func(i, n int) []string { return []string{fmt.Sprintf("v%014d%d", i, n)} }
	for _, c := range []struct {
		what, add string
		element   func(i, n int) []string
	}{
		{"sets of ten 16-byte members", "SADD", text},
		{"sets of ten integers", "SADD", func(i, n int) []string { return []string{strconv.Itoa(10*i + n)} }},
		{"sorted sets of ten 16-byte members", "ZADD", func(i, n int) []string { return append([]string{strconv.Itoa(i + n)}, text(i, n)...) }},
		{"lists of ten 16-byte items", "RPUSH", text},
	} {
		compareGrowth(t, binary, stores, c.what, func(t testcluster.T, addr string, count int) {
			forEachKey(t, addr, count, ":10\r\n", func(w io.Writer, i int) {
				words := []string{c.add, fmt.Sprintf("k:%012d", i)}
				for n := range 10 {
					words = append(words, c.element(i, n)...)
				}
				_, _ = io.WriteString(w, encode(words...))
			})
		})
		fmt.Println()
	}
}

func encode(words ...string) string {
	out := redcon.AppendArray(nil, len(words))
	for _, word := range words {
		out = redcon.AppendBulkString(out, word)
	}
	return string(out)
}

func compareGrowth(t testcluster.T, binary string, stores []string, what string, fill func(t testcluster.T, addr string, count int)) {
	fmt.Printf("Anonymous resident MiB, %v after loading %d %s:\n\n", settle, *hashes, what)
	fmt.Println("| server | empty | loaded | growth | ratio to Redis's growth |")
	fmt.Println("| --- | ---: | ---: | ---: | ---: |")
	var base float64
	within(t, func(t testcluster.T) {
		addr := startRedis(t)
		pid := redisPid(t, addr)
		empty := resident(t, pid)
		fill(t, addr, *hashes)
		time.Sleep(settle)
		base = resident(t, pid) - empty
		fmt.Printf("| Redis | %.0f | %.0f | %.0f | |\n", empty, empty+base, base)
	})
	for _, store := range stores {
		within(t, func(t testcluster.T) {
			c := startCluster(t, binary, store)
			empty := largestResident(t, c)
			fill(t, c.Leader().Addr, *hashes)
			time.Sleep(settle)
			loaded := largestResident(t, c)
			fmt.Printf("| largest node, %s | %.0f | %.0f | %.0f | %.2f |\n", store, empty, loaded, loaded-empty, (loaded-empty)/base)
		})
	}
}

func redisPid(t testcluster.T, addr string) int {
	client := redis.NewClient(&redis.Options{Addr: addr})
	defer func() { _ = client.Close() }()
	info := client.InfoMap(context.Background(), "server")
	check(t, info.Err())
	pid, err := strconv.Atoi(info.Item("Server", "process_id"))
	check(t, err)
	return pid
}

func idle(t testcluster.T, n *testcluster.Node) {
	before := resident(t, n.Pid())
	for range idleConnections {
		conn, err := net.Dial("tcp", n.Addr)
		check(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		check(t, conn.SetDeadline(time.Now().Add(testcluster.Patience)))
		_, err = io.WriteString(conn, "HLEN k\r\n")
		check(t, err)
		_, err = io.ReadFull(conn, make([]byte, len(":0\r\n")))
		check(t, err)
	}
	time.Sleep(settle)
	growth := resident(t, n.Pid()) - before
	fmt.Printf("\n%d idle connections take %.0f MiB, %.1f KiB each.\n", idleConnections, growth, growth*1024/idleConnections)
}
