package ops

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	tc "hashkeep/test/internal/testcluster"
)

const collectionCounts = "3 sets (2505 members), 3 sorted sets (2522 members) and 4 lists (3544 items); 3 keys"

// fillCollections writes each type in each of Redis's encodings, and longer than a page.
func fillCollections(t *testing.T, client *redis.Client) {
	t.Helper()
	ctx, pipe, random := t.Context(), client.Pipeline(), rand.New(rand.NewPCG(1, 2))
	pipe.SAdd(ctx, "set:numbers", -1, 0, 7)
	pipe.SAdd(ctx, "set:\x00\r\n", "", "\xff\r\n")
	pipe.RPush(ctx, "list:short", "b", "", "a", "b")
	for i, score := range []string{
		"inf", "-inf", "0", "0.1", "0.30000000000000004", "5e-324", "2.2250738585072014e-308",
		"1.7976931348623157e308", "9007199254740993", "-1e21", "1",
	} {
		pipe.Do(ctx, "ZADD", "zset:packed", score, i)
		pipe.Do(ctx, "ZADD", "zset:unpacked", score, fmt.Sprintf("%0100d", i))
	}
	for i := range 2500 {
		pipe.SAdd(ctx, "set:large", fmt.Sprint("member ", i))
		pipe.ZAdd(ctx, "zset:large", redis.Z{Member: i, Score: math.Ldexp(random.NormFloat64(), random.IntN(200)-100)})
		pipe.RPush(ctx, "list:large", random.IntN(100))
		if i < 1000 {
			pipe.RPush(ctx, "list:one page", i)
		}
		if i < 40 {
			pipe.RPush(ctx, "list:heavy", strings.Repeat(fmt.Sprintf("%02d", i), 20<<10))
		}
	}
	for _, key := range []string{"set:large", "zset:packed", "list:large"} {
		pipe.Do(ctx, "PEXPIREAT", key, distant)
	}
	_, err := pipe.Exec(ctx)
	check(t, err)
}

// dumpCollections describes every set, sorted set and list of database 0, with its expiry.
func dumpCollections(t *testing.T, client *redis.Client) map[string]string {
	t.Helper()
	ctx, all := t.Context(), map[string]string{}
	keys, err := client.Keys(ctx, "*").Result()
	check(t, err)
	for _, key := range keys {
		var elements []string
		kind := client.Type(ctx, key).Val()
		switch kind {
		case "set":
			elements, err = client.SMembers(ctx, key).Result()
			slices.Sort(elements)
		case "list":
			// In halves, each of which fits in a reply.
			half := client.LLen(ctx, key).Val() / 2
			front, back := client.LRange(ctx, key, 0, half-1), client.LRange(ctx, key, half, -1)
			elements, err = slices.Concat(front.Val(), back.Val()), errors.Join(front.Err(), back.Err())
		case "zset":
			var members []redis.Z
			members, err = client.ZRangeWithScores(ctx, key, 0, -1).Result()
			for _, m := range members {
				elements = append(elements, fmt.Sprintf("%v at %x", m.Member, m.Score))
			}
		}
		check(t, err)
		all[key] = fmt.Sprintf("%s until %v: %q", kind, client.Do(ctx, "PEXPIRETIME", key).Val(), elements)
	}
	return all
}

func TestCollectionsMoveInAndOut(t *testing.T) {
	t.Parallel()
	tc.Need(t, "redis-cli")
	source := startRedis(t, "")
	fillCollections(t, source)
	want := dumpCollections(t, source)

	// The heavy list fits in no one request, and in no one reply.
	limits := []string{"--max-request-bytes", "128KiB", "--max-reply-bytes", "1536KiB"}
	n := tc.Start(t, tc.Options{Args: slices.Concat(patient, limits)}).Follower()
	expect(t, n, "OK", "SET", "list:short", "of another type", "EX", 1000)
	expect(t, n, "1", "SADD", "set:numbers", "stale")
	expect(t, n, "1", "ZADD", "zset:large", 1, "stale")
	url := "redis://" + source.Options().Addr
	at(t, n, "import", url).succeeds(collectionCounts)
	sameData(t, dumpCollections(t, n.Client()), want)
	at(t, n, "import", url, "--json").succeeds(`"sets": 3`, `"set_members": 2505`, `"sorted_sets": 3`, `"sorted_set_members": 2522`, `"lists": 4`, `"list_items": 3544`)
	sameData(t, dumpCollections(t, n.Client()), want)

	destination, exported := startRedis(t, ""), at(t, n, "export").succeeds()
	contains(t, exported.stderr, collectionCounts)
	for range 2 {
		contains(t, pipeInto(t, destination.Options().Addr, exported.stdout), "errors: 0,")
		sameData(t, dumpCollections(t, destination), want)
	}
}

func TestImportBelowLevel2SkipsCollections(t *testing.T) {
	t.Parallel()
	source := startRedis(t, "")
	fillCollections(t, source)
	check(t, source.HSet(t.Context(), "h", "f", "v").Err())
	skips := func(t *testing.T, o tc.Options) {
		n := tc.Start(t, o).Nodes[0]
		expect(t, n, "OK", "SET", "list:short", "kept")
		at(t, n, "import", "redis://"+source.Options().Addr).succeeds("1 hash (1 field) and 0 strings; 0 keys",
			"Skipped 4 keys of type list.", "Skipped 3 keys of type set.", "Skipped 3 keys of type zset.", "level 2")
		expect(t, n, "kept", "GET", "list:short")
		expect(t, n, "2", "DBSIZE")
		contains(t, at(t, n, "export").succeeds().stderr, "1 hash (1 field) and 1 string; 0 keys")
	}
	t.Run("held", func(t *testing.T) { skips(t, tc.Options{Nodes: 1, Args: slices.Concat(patient, firstRelease.hold())}) })
	t.Run("released", func(t *testing.T) { skips(t, tc.Options{Nodes: 1, Args: patient, Binary: tc.FirstReleased(t)}) })
}
