package compat

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"hashkeep/test/internal/testcluster"
)

// Each library, with its default options, runs the same story at a follower: a
// login that expires, a WATCH retry loop, a pipeline and a scan.
func TestLibraries(t *testing.T) {
	cluster := testcluster.Start(t, testcluster.Options{})
	for name, story := range map[string]func(t *testing.T, addr, otherAddr string){
		"go-redis":   goRedisStory,
		"rueidis":    rueidisStory,
		"redis-py":   script("/usr/bin/python3", "-c", "import redis", "story.py"),
		"node-redis": script("node", "-e", "require('redis')", "story.js"),
		"redis-rb":   script("ruby", "-e", "require 'redis'", "story.rb"),
	} {
		t.Run(name, func(t *testing.T) {
			leader := dial(t, cluster.Leader().Addr)
			leader.do("FLUSHALL", "+OK")
			story(t, cluster.Follower().Addr, cluster.Leader().Addr)
			leader.do("HGET account balance", `"110"`)
			leader.do("DBSIZE", ":102")
		})
	}
}

func script(interpreter, evalFlag, probe, file string) func(*testing.T, string, string) {
	return func(t *testing.T, addr, otherAddr string) {
		testcluster.Need(t, interpreter)
		t.Setenv("NODE_PATH", os.Getenv("NODE_PATH")+":/usr/share/nodejs")
		if err := exec.Command(interpreter, evalFlag, probe).Run(); err != nil && os.Getenv("CI") != "true" {
			t.Skipf("skipped: %s cannot %s", interpreter, probe)
		}
		if out := run(t, "", interpreter, "testdata/clients/"+file, "redis://"+addr, "redis://"+otherAddr); out != "done\n" {
			t.Errorf("it printed %q", out)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

var login = map[string]string{"user": "ana", "role": "admin"}

func goRedisStory(t *testing.T, addr, otherAddr string) {
	ctx, client := t.Context(), redis.NewClient(&redis.Options{Addr: addr})
	defer client.Close()

	_, err := client.TxPipelined(ctx, func(p redis.Pipeliner) error {
		p.HSet(ctx, "login", "user", "ana", "role", "admin", "code", 4711)
		p.Expire(ctx, "login", time.Hour)
		p.HPExpire(ctx, "login", 20*time.Millisecond, "code")
		return nil
	})
	must(t, err)
	testcluster.Eventually(t, testcluster.Patience, "the code expires", func() error {
		if got := client.HGetAll(ctx, "login"); !maps.Equal(got.Val(), login) {
			return errors.New(got.String())
		}
		return nil
	})
	must(t, client.ClientInfo(ctx).Err())
	equal(t, "the login has a deadline", client.TTL(ctx, "login").Val() > 50*time.Minute, true)

	tries := 0
	for err = redis.TxFailedErr; errors.Is(err, redis.TxFailedErr) && tries < 5; tries++ {
		err = client.Watch(ctx, func(tx *redis.Tx) error {
			balance, _ := strconv.Atoi(tx.HGet(ctx, "account", "balance").Val())
			if tries == 0 {
				dial(t, otherAddr).do("HSET account balance 100", ":1")
			}
			_, err := tx.TxPipelined(ctx, func(p redis.Pipeliner) error { return p.HSet(ctx, "account", "balance", balance+10).Err() })
			return err
		}, "account")
	}
	must(t, err)
	equal(t, "tries", tries, 2)

	pipe := client.Pipeline()
	for i := range 100 {
		pipe.HSet(ctx, "item:"+strconv.Itoa(i), "n", i)
	}
	_, err = pipe.Exec(ctx)
	must(t, err)
	found, keys := map[string]bool{}, client.Scan(ctx, 0, "item:*", 7).Iterator()
	for key := range keys.Vals(ctx) {
		found[key] = true
	}
	must(t, keys.Err())
	equal(t, "keys scanned", len(found), 100)
}

func rueidisStory(t *testing.T, addr, otherAddr string) {
	ctx, other := t.Context(), dial(t, otherAddr)
	client, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: []string{addr}})
	must(t, err)
	defer client.Close()

	must(t, client.Do(ctx, client.B().Hset().Key("login").FieldValue().FieldValue("user", "ana").FieldValue("code", "4711").Build()).Error())
	must(t, client.Do(ctx, client.B().Expire().Key("login").Seconds(3600).Build()).Error())
	cached := func() rueidis.RedisResult {
		return client.DoCache(ctx, client.B().Hgetall().Key("login").Cache(), time.Hour)
	}
	must(t, cached().Error())
	equal(t, "the second read is cached", cached().IsCacheHit(), true)
	other.do("HSET login role admin", ":1")
	other.do("HPEXPIRE login 20 FIELDS 1 code", "[:1]")
	testcluster.Eventually(t, testcluster.Patience, "the cache follows", func() error {
		if got, err := cached().AsStrMap(); !maps.Equal(got, login) {
			return errors.Join(fmt.Errorf("got %v", got), err)
		}
		return nil
	})

	tries := 0
	for err = rueidis.Nil; rueidis.IsRedisNil(err) && tries < 5; tries++ {
		err = client.Dedicated(func(c rueidis.DedicatedClient) error {
			must(t, c.Do(ctx, c.B().Watch().Key("account").Build()).Error())
			balance, _ := c.Do(ctx, c.B().Hget().Key("account").Field("balance").Build()).AsInt64()
			if tries == 0 {
				other.do("HSET account balance 100", ":1")
			}
			set := c.B().Hset().Key("account").FieldValue().FieldValue("balance", strconv.FormatInt(balance+10, 10)).Build()
			return c.DoMulti(ctx, c.B().Multi().Build(), set, c.B().Exec().Build())[2].Error()
		})
	}
	must(t, err)
	equal(t, "tries", tries, 2)

	var writers sync.WaitGroup // rueidis pipelines concurrent calls
	for i := range 100 {
		writers.Go(func() {
			set := client.B().Hset().Key("item:"+strconv.Itoa(i)).FieldValue().FieldValue("n", "1").Build()
			equal(t, "HSET's error", client.Do(ctx, set).Error(), nil)
		})
	}
	writers.Wait()
	found := map[string]bool{}
	for cursor, more := uint64(0), true; more; more = cursor != 0 {
		page, err := client.Do(ctx, client.B().Scan().Cursor(cursor).Match("item:*").Build()).AsScanEntry()
		must(t, err)
		for _, key := range page.Elements {
			found[key] = true
		}
		cursor = page.Cursor
	}
	equal(t, "keys scanned", len(found), 100)
}
