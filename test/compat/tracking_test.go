package compat

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
)

const allStale = `>["invalidate", null]`

func stale(key string) string { return `>["invalidate", ["` + key + `"]]` }

func tracker(t *testing.T, node *testcluster.Node, options string) *link {
	t.Helper()
	l := dial(t, node.Addr)
	l.do("HELLO 3", "{...")
	l.do("CLIENT TRACKING ON "+options, "+OK")
	return l
}

func TestAcrossNodes(t *testing.T) {
	cluster := testcluster.Start(t, testcluster.Options{})
	for _, here := range cluster.Nodes {
		for _, there := range cluster.Nodes {
			t.Run(here.ID+" hears of "+there.ID, func(t *testing.T) {
				key := here.ID + there.ID
				reader, writer := tracker(t, here, "NOLOOP"), dial(t, there.Addr)
				for i := range 10 {
					writer.do("HINCRBY "+key+" n 1", ":"+strconv.Itoa(i+1))
					if i > 0 {
						reader.expect("after a write", stale(key))
					}
					reader.do("HGET "+key+" n", quote(strconv.Itoa(i+1)))
				}
				reader.do("HSET "+key+" own 1", ":1")

				reader.do("WATCH "+key, "+OK")
				writer.do("DEL "+key, ":1")
				reader.expect("after a delete", stale(key))
				reader.do("MULTI", "+OK")
				reader.do("SET "+key+" late", "+QUEUED")
				reader.do("EXEC", "null")
			})
		}
	}
	t.Run("expiry with no traffic", func(t *testing.T) {
		reader := tracker(t, cluster.Follower(), "NOLOOP")
		for key, expire := range map[string]string{"whole": "PEXPIRE whole 100", "part": "HPEXPIRE part 100 FIELDS 1 a"} {
			reader.do("HSET "+key+" a 1 b 2", ":2")
			reader.do("HLEN "+key, ":2")
			reader.do(expire, "...")
			reader.expect("after "+expire, stale(key))
		}
	})
}

func TestCachesOfANodeThatFellBehind(t *testing.T) {
	cluster := testcluster.Start(t, testcluster.Options{Proxied: true, Args: []string{"--snapshot-entries", "16"}})
	leader, behind := cluster.Leader(), cluster.Follower()
	writer, reader := dial(t, leader.Addr), tracker(t, behind, "")
	writer.do("SET k old", "+OK")
	reader.do("GET k", `"old"`)

	cluster.Net.Isolate(behind.ID, testcluster.Reset)
	reader.expect("cut off", allStale)
	reader.do("READONLY", "+OK")
	reader.do("GET k", `"old"`)

	writer.do("SET k new", "+OK")
	for i := range 100 {
		writer.do("INCR filler", ":"+strconv.Itoa(i+1))
	}
	for _, node := range cluster.Active(behind) {
		dial(t, node.Addr).do("RAFT SNAPSHOT", "+OK")
	}
	cluster.Net.Heal()
	reader.expect("after a snapshot install", allStale)
	testcluster.Eventually(t, testcluster.Patience, "the new value", func() error {
		reader.send("GET k")
		got := reader.reply()
		for strings.HasPrefix(got, ">") {
			got = reader.reply()
		}
		if got != `"new"` {
			return fmt.Errorf("got %s", got)
		}
		return nil
	})
}
