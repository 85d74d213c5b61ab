package main

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"hashkeep/test/internal/testcluster"
)

const (
	indexSchema   = "FT.CREATE users PREFIX 1 k: SCHEMA email TAG city TAG age NUMERIC SORTABLE"
	indexedFields = 3
	cities        = 1000
)

func named(name string, words ...string) *request { return &request{name: name, words: words} }

func searchFor(name, query string, options ...string) *request {
	return named(name, append([]string{"FT.SEARCH", "users", query}, options...)...)
}

// indexes compares clusters with an index and without, at five times -hashes.
func indexes(t testcluster.T, binary string, stores []string) {
	keys := 5 * *hashes
	with, without, small := startCluster(t, binary, stores[0]), startCluster(t, binary, stores[0]), startCluster(t, binary, stores[0])
	fillUsers(t, with.Leader().Addr, keys)
	fillUsers(t, without.Leader().Addr, keys)
	fillUsers(t, small.Leader().Addr, keys/10)
	fmt.Printf("--log-store %s, %d hashes of five fields, of which three are indexed:\n\n", stores[0], keys)
	buildIndex(t, small.Leader())
	for _, c := range []*testcluster.Cluster{with, without} { // so that the load leaves no work behind
		snapshotAll(t, c)
		awaitCompaction(t, c.Leader())
	}
	took, longest := buildIndex(t, with.Leader())
	fmt.Printf("The build takes %.1f s, and the longest write meanwhile %.0f ms.\n\n", took.Seconds(), longest.Seconds()*1000)

	fmt.Println("| clients × pipeline | requests/s | p50 ms | p99 ms | compared with | ratio of the rates |\n| --- | ---: | ---: | ---: | --- | ---: |")
	compare := func(l load, base *request, baseName string, at *testcluster.Cluster) {
		ours, other := &target{addr: with.Leader().Addr}, &target{addr: at.Leader().Addr}
		takeTurns(t, []*target{ours, other}, func(g *target) (load, int) {
			if g == ours {
				return l, keys
			} else if at == small {
				return load{base, l.clients, l.pipeline}, keys / 10
			}
			return load{base, l.clients, l.pipeline}, keys
		})
		m := medians(ours.samples)
		fmt.Printf("| %v | %.0f | %.2f | %.2f | %s | %s |\n", l, m.rate, m.p50, m.p99, baseName, ours.ratioTo(other))
	}
	hgetall, one := named("", "HGETALL", "k:__rand_int__"), searchFor("one by a tag", `@email:{u__rand_int__\@example\.com}`)
	compare(load{one, 50, 1}, hgetall, "`HGETALL`", with)
	compare(load{one, 50, 16}, hgetall, "`HGETALL`", with)
	page := searchFor("20 of a sorted range", "@age:[__rand_int__ +inf]", "SORTBY", "age", "LIMIT", "0", "20")
	compare(load{page, 1, 1}, page, "a tenth of the hashes", small)
	both := searchFor("one by a tag and a wide range", `@age:[0 +inf] @email:{u__rand_int__\@example\.com}`)
	compare(load{both, 50, 1}, one, "the tag alone", with)
	for _, r := range []*request{
		named("HSET of a number", "HSET", "k:__rand_int__", "age", "__rand_int__"),
		named("HSET of a tag", "HSET", "k:__rand_int__", "email", "u__rand_int__@example.org"),
		named("HSET outside the index", "HSET", "other", "age", "__rand_int__"),
	} {
		compare(load{r, 50, 16}, r, "no index", without)
	}
	compareRestarts(t, with, without, keys)
}

func fillUsers(t testcluster.T, addr string, count int) {
	forEachKey(t, addr, count, ":5\r\n", func(w io.Writer, i int) {
		id := fmt.Sprintf("%012d", i)
		_, _ = io.WriteString(w, encode("HSET", "k:"+id, "email", "u"+id+"@example.com", "city", fmt.Sprint("city", i%cities), "age", id, "name", "n"+id, "bio", payload))
	})
}

// buildIndex times the build, and the longest of the writes that one client makes meanwhile.
func buildIndex(t testcluster.T, n *testcluster.Node) (took, longest time.Duration) {
	ctx, client, began := context.Background(), n.Client(), time.Now()
	var create []any
	for word := range strings.FieldsSeq(indexSchema) {
		create = append(create, word)
	}
	check(t, client.Do(ctx, create...).Err())
	for building := true; building && time.Since(began) < loadTimeout; {
		for range 10 {
			sent := time.Now()
			check(t, client.Incr(ctx, "counter").Err())
			longest = max(longest, time.Since(sent))
		}
		info, err := client.FTInfo(ctx, "users").Result()
		check(t, err)
		building = info.Indexing != 0
	}
	return time.Since(began), longest
}

// compareRestarts also compares the memory of the nodes that have just loaded their data.
func compareRestarts(t testcluster.T, with, without *testcluster.Cluster, keys int) {
	var seconds [2][]float64
	nodes := [2]*testcluster.Node{with.Follower(), without.Follower()}
	for _, n := range nodes {
		check(t, n.Client().WithTimeout(loadTimeout).Do(context.Background(), "RAFT", "SNAPSHOT").Err())
		awaitCompaction(t, n)
	}
	for range 3 {
		for i, n := range nodes {
			n.Kill()
			seconds[i] = append(seconds[i], timeStart(t, n))
		}
	}
	growth := (resident(t, nodes[0].Pid()) - resident(t, nodes[1].Pid())) * mebibyte
	fmt.Printf("\nThe index takes %.0f resident bytes for each value, with the text of the tags.\n", growth/float64(indexedFields*keys))
	fmt.Printf("A restart takes %.2f s with it, and %.2f s without.\n", median(seconds[0]), median(seconds[1]))
}
