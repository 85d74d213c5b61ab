package compat

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"hashkeep/test/internal/manual"
	"hashkeep/test/internal/testcluster"
)

// Each library writes at one node and searches at another.
func TestSearchLibraries(t *testing.T) {
	cluster := testcluster.Start(t, testcluster.Options{})
	for name, story := range map[string]func(t *testing.T, addr, otherAddr string){
		"go-redis, RESP2": goRedisSearch(2),
		"go-redis, RESP3": goRedisSearch(3),
		"rueidis":         rueidisSearch,
		"redis-py":        script("/usr/bin/python3", "-c", "import redis", "search.py"),
		"the manual":      manualSearch,
	} {
		t.Run(name, func(t *testing.T) {
			dial(t, cluster.Leader().Addr).do("FLUSHALL", "+OK")
			story(t, cluster.Follower().Addr, cluster.Leader().Addr)
		})
	}
	cluster.AwaitConverged()
}

func goRedisSearch(protocol int) func(t *testing.T, addr, otherAddr string) {
	return func(t *testing.T, addr, otherAddr string) {
		ctx, client, writer := t.Context(), redis.NewClient(&redis.Options{Addr: addr, Protocol: protocol}), redis.NewClient(&redis.Options{Addr: otherAddr})
		defer client.Close()
		defer writer.Close()
		must(t, client.FTCreate(ctx, "users", &redis.FTCreateOptions{OnHash: true, Prefix: []any{"user:"}},
			&redis.FieldSchema{FieldName: "town", As: "city", FieldType: redis.SearchFieldTypeTag, Separator: ";", CaseSensitive: true},
			&redis.FieldSchema{FieldName: "age", FieldType: redis.SearchFieldTypeNumeric, Sortable: true}).Err())
		for i, age := range []string{"30", "20", "40", "old"} {
			must(t, writer.HSet(ctx, fmt.Sprint("user:", i), "town", "Oslo;New York", "age", age).Err())
		}
		found, err := client.FTSearchWithArgs(ctx, "users", "@city:{$city} @age:[(20 +inf]", &redis.FTSearchOptions{
			Params: map[string]any{"city": "New York"}, SortBy: []redis.FTSearchSortBy{{FieldName: "age", Desc: true}},
			Return: []redis.FTSearchReturn{{FieldName: "age", As: "years"}}, LimitOffset: 1, Limit: 5,
		}).Result()
		must(t, err)
		equal(t, "the page", fmt.Sprint(found.Total, len(found.Docs), found.Docs[0].ID, found.Docs[0].Fields), "2 1user:0map[years:30]")
		found, err = client.FTSearch(ctx, "users", "@age:[20 20]").Result()
		must(t, err)
		equal(t, "the whole hash", fmt.Sprint(found.Docs[0].Fields), "map[age:20 town:Oslo;New York]")

		info, err := client.FTInfo(ctx, "users").Result()
		must(t, err)
		equal(t, "the counts", fmt.Sprint(info.NumDocs, info.HashIndexingFailures, info.Indexing, info.PercentIndexed), "3 1 0 1")
		equal(t, "the failure", info.IndexErrors.LastIndexingErrorKey, "user:3")
		equal(t, "the definition", fmt.Sprint(info.IndexDefinition.KeyType, info.IndexDefinition.Prefixes), "HASH[user:]")
		equal(t, "a tag field", info.Attributes[0], redis.FTAttribute{Identifier: "town", Attribute: "city", Type: "TAG", CaseSensitive: true})
		equal(t, "a numeric field", info.Attributes[1], redis.FTAttribute{Identifier: "age", Attribute: "age", Type: "NUMERIC", Sortable: true})
		equal(t, "the tags", fmt.Sprint(client.FTTagVals(ctx, "users", "city").Val()), "[New York Oslo]")
		equal(t, "the indexes", fmt.Sprint(client.FT_List(ctx).Val()), "[users]")
		must(t, client.FTDropIndexWithArgs(ctx, "users", &redis.FTDropIndexOptions{DeleteDocs: true}).Err())
		equal(t, "the keys that are left", fmt.Sprint(writer.Keys(ctx, "*").Val()), "[user:3]")
	}
}

// rueidisSearch uses the builders and the parser on which rueidis/om's hash repository rests.
func rueidisSearch(t *testing.T, addr, otherAddr string) {
	client, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: []string{addr}})
	must(t, err)
	defer client.Close()
	ctx := t.Context()
	must(t, client.Do(ctx, client.B().FtCreate().Index("hashidx:user").OnHash().Prefix(1).Prefix("user:").Schema().
		FieldName("city").Tag().FieldName("age").Numeric().Sortable().Build()).Error())
	dial(t, otherAddr).do("HSET user:1 city oslo age 30", ":2")
	total, docs, err := client.Do(ctx, client.B().FtSearch().Index("hashidx:user").Query("@city:{$c}").Sortby("age").Asc().
		Limit().OffsetNum(0, 5).Params().Nargs(2).NameValue().NameValue("c", "Oslo").Dialect(2).Build()).AsFtSearch()
	must(t, err)
	equal(t, "the hits", fmt.Sprint(total, docs), "1 [{map[age:30 city:oslo] user:1 0}]")
	must(t, client.Do(ctx, client.B().FtDropindex().Index("hashidx:user").Build()).Error())
}

// manualSearch has clients of two nodes race for one address with the manual's script.
func manualSearch(t *testing.T, addr, otherAddr string) {
	claim := manual.Example(t, "docs/indexes.md", "Keep a field unique")
	dial(t, addr).do("FT.CREATE users PREFIX 1 user: SCHEMA email TAG", "+OK")
	won := make([]int, 8)
	var racing sync.WaitGroup
	for i := range won {
		racing.Go(func() {
			client := redis.NewClient(&redis.Options{Addr: []string{addr, otherAddr}[i%2]})
			defer client.Close()
			var err error
			if won[i], err = client.Eval(t.Context(), claim, []string{fmt.Sprint("user:", i)}, []string{"ana@example.com", "Ana@example.com"}[i/4]).Int(); err != nil {
				t.Error(err)
			}
		})
	}
	racing.Wait()
	slices.Sort(won)
	equal(t, "who got the address", fmt.Sprint(won), "[0 0 0 0 0 0 0 1]")
}
