package ops

import (
	"context"
	"errors"
	"os"
	"regexp"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/testcluster"
)

func TestTheManualsScripts(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../docs/scripts.md")
	if err != nil {
		t.Fatal(err)
	}
	blocks := regexp.MustCompile("(?s)```lua\n(.*?)```").FindAllStringSubmatch(string(page), -1)
	if len(blocks) != 3 {
		t.Fatalf("the page has %d scripts", len(blocks))
	}
	lock, unlock, limit := redis.NewScript(blocks[0][1]), redis.NewScript(blocks[1][1]), redis.NewScript(blocks[2][1])
	c := testcluster.Start(t, testcluster.Options{Args: []string{"--request-timeout", "30s"}})
	ctx, client, keys := context.Background(), c.Follower().Client(), []string{"lock:report", "lock:report:token"}
	const hour, taken = 3_600_000, -1
	check := func(what string, reply *redis.Cmd, want int) {
		t.Helper()
		got, err := reply.Int()
		if errors.Is(err, redis.Nil) {
			got, err = taken, nil
		}
		if got != want || err != nil {
			t.Fatalf("%s: got %d, %v; want %d", what, got, err, want)
		}
	}
	check("the first holder", lock.Run(ctx, client, keys, "ana", hour), 1)
	c.Leader().Kill()
	check("a rival after the failover", lock.Run(ctx, client, keys, "ben", hour), taken)
	check("a repeat", lock.Run(ctx, client, keys, "ana", hour), 1)
	check("a rival's release", unlock.Run(ctx, client, keys[:1], "ben"), 0)
	check("the release", unlock.Run(ctx, client, keys[:1], "ana"), 1)
	check("the second holder", lock.Run(ctx, client, keys, "ben", hour), 2)

	var allowed atomic.Int64
	var callers sync.WaitGroup
	for range 50 {
		callers.Go(func() {
			for range 4 {
				if wait, err := limit.Run(ctx, client, []string{"limit:ana"}, 100, hour).Int(); err != nil || wait < 0 || wait > hour {
					t.Errorf("the limiter answered %d, %v", wait, err)
				} else if wait == 0 {
					allowed.Add(1)
				}
			}
		})
	}
	if callers.Wait(); allowed.Load() != 100 {
		t.Errorf("the limiter allowed %d of 200 requests, want 100", allowed.Load())
	}
}
