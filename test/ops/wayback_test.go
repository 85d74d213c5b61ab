package ops

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/manual"
	tc "hashkeep/test/internal/testcluster"
)

// manualCommands returns the words of each command in a section of the page on moving.
func manualCommands(t *testing.T, heading string) (lines [][]string) {
	t.Helper()
	_, section, _ := strings.Cut(manual.File(t, "docs/operations/moving-in.md"), "\n## "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, line := range regexp.MustCompile(`(?m)^ *(hashkeep|redis-cli) .*$`).FindAllString(section, -1) {
		lines = append(lines, strings.Fields(strings.ReplaceAll(line, "'", "")))
	}
	if len(lines) == 0 {
		t.Fatalf("the manual has no commands under %q", heading)
	}
	return lines
}

// shop is an application whose sessions end and whose jobs get done. It knows what its store must hold.
type shop struct {
	rounds atomic.Int64
	stop   func()
}

const shopKeys = 20 // sessions at a time, and jobs

// run goes on where it stopped, at another store.
func (s *shop) run(t *testing.T, store redis.Cmdable) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		for tick := time.Tick(3 * time.Millisecond); ctx.Err() == nil; <-tick {
			if err := shopRound(t.Context(), store, s.rounds.Load()); err != nil {
				t.Errorf("round %d: %v", s.rounds.Load(), err)
				return
			}
			s.rounds.Add(1)
		}
	})
	s.stop = func() { cancel(); running.Wait() }
	t.Cleanup(s.stop)
	s.work(t)
}

func shopRound(ctx context.Context, store redis.Cmdable, round int64) error {
	pipe, session := store.Pipeline(), fmt.Sprint("session:", round)
	pipe.HSet(ctx, session, "round", round)
	pipe.Expire(ctx, session, time.Hour)
	pipe.Del(ctx, fmt.Sprint("session:", round-shopKeys))
	pipe.RPush(ctx, "jobs", round)
	pipe.LTrim(ctx, "jobs", -shopKeys, -1)
	pipe.Incr(ctx, "rounds")
	pipe.XAdd(ctx, &redis.XAddArgs{Stream: "events", ID: fmt.Sprint(round+1, "-0"), Values: []string{"round", ""}})
	pipe.XReadGroup(ctx, &redis.XReadGroupArgs{Group: "g", Consumer: "c", Streams: []string{"events", ">"}, Block: -1})
	pipe.XAck(ctx, "events", "g", fmt.Sprint(round, "-0"))
	_, err := pipe.Exec(ctx)
	return err
}

// work waits until every session that there is has ended.
func (s *shop) work(t *testing.T) {
	t.Helper()
	want := s.rounds.Load() + shopKeys + 1
	tc.Eventually(t, tc.Patience, "the shop's work", func() error {
		if s.rounds.Load() < want {
			return errors.New("it is not done")
		}
		return nil
	})
}

// audit requires exactly what the shop has written. Servers are those that hold the store's keys.
func (s *shop) audit(t *testing.T, store redis.Cmdable, servers ...*redis.Client) {
	t.Helper()
	ctx, rounds := t.Context(), s.rounds.Load()
	got, want := map[string]string{}, map[string]string{"rounds": fmt.Sprint(rounds), "events": fmt.Sprintf("%d entries, 1 pending from %[1]d-0", rounds)}
	var jobs []int64
	for round := rounds - shopKeys; round < rounds; round++ {
		want[fmt.Sprint("session:", round)], jobs = fmt.Sprintf("map[round:%d] for 1h0m0s", round), append(jobs, round)
	}
	want["jobs"] = fmt.Sprint(jobs)
	for _, server := range servers {
		for _, key := range server.Keys(ctx, "*").Val() {
			switch key {
			case "rounds":
				got[key] = store.Get(ctx, key).Val()
			case "jobs":
				got[key] = fmt.Sprint(store.LRange(ctx, key, 0, -1).Val())
			case "events":
				pending, err := store.XPending(ctx, key, "g").Result()
				check(t, err)
				got[key] = fmt.Sprintf("%d entries, %d pending from %s", store.XLen(ctx, key).Val(), pending.Count, pending.Lower)
			default:
				got[key] = fmt.Sprint(store.HGetAll(ctx, key).Val(), " for ", store.TTL(ctx, key).Val().Round(10*time.Minute))
			}
		}
	}
	if !maps.Equal(got, want) {
		t.Fatalf("the store has\n%v\nand should have\n%v", got, want)
	}
}

// walk follows the manual in and back, under writes.
func walk(t *testing.T, old redis.Cmdable, servers ...*redis.Client) {
	tc.Need(t, "redis-cli")
	var (
		n   = tc.Start(t, tc.Options{Args: patient}).Follower()
		app shop
		f   *follower
	)
	follow := func(heading string) {
		for _, line := range manualCommands(t, heading) {
			args := strings.Fields(manual.Replace(t, strings.Join(line[1:], " "), "6400", portOf(servers[0])))
			switch {
			case slices.Contains(args, "--follow"):
				f = startFollowing(t, append(args, "--addr", n.Addr)...)
				app.work(t)
				app.stop()
			case line[0] == "hashkeep":
				at(t, n, args...).succeeds()
			case len(servers) > 1:
				finish(t, exec.Command(line[0], append([]string{"--cluster", "call", servers[0].Options().Addr}, args[2:]...)...)).succeeds()
			default:
				finish(t, exec.Command(line[0], args...)).succeeds()
			}
		}
	}
	check(t, old.XGroupCreateMkStream(t.Context(), "events", "g", "0").Err())
	users := servers[0].ACLList(t.Context()).Val()
	app.run(t, old)

	follow("Check first")
	follow("Move in without downtime")
	if err := old.Set(t.Context(), "straggler", 1, 0).Err(); !redis.HasErrorPrefix(err, "NOREPLICAS") {
		t.Fatalf("a write to Redis got %v", err)
	}
	f.stop(os.Interrupt).succeeds("The copy is exact")
	app.audit(t, n.Client(), n.Client())
	app.run(t, n.Client())

	at(t, n, "export", urlOf(servers[0]), "--follow").failsAtLast("nothing was exported", `"session:`, "--force")
	at(t, n, "export", urlOf(servers[0])).failsAtLast("min-replicas-to-write")
	follow("Move back")
	f.stop(os.Interrupt).succeeds("The copy is exact")
	app.audit(t, old, servers...)
	app.run(t, old)
	app.stop()
	app.audit(t, old, servers...)
	if now := servers[0].ACLList(t.Context()).Val(); !slices.Equal(now, users) {
		t.Fatalf("the users were %q, and are %q", users, now)
	}
}

func TestTheManualsWayInAndBack(t *testing.T) {
	t.Parallel()
	t.Run("Redis", func(t *testing.T) {
		t.Parallel()
		old := startRedis(t, "")
		walk(t, old, old)
	})
	t.Run("Redis Cluster", func(t *testing.T) {
		t.Parallel()
		old := startRedisCluster(t, 0)
		walk(t, old.client, old.nodes...)
	})
}

// An export goes by PEXPIRETIME to tell a Redis before 7.0.
func TestExportToAnOlderRedis(t *testing.T) {
	t.Parallel()
	tc.Need(t, "redis-cli")
	n := loneNode(t)
	commands(t, n.Client(), "SET text a PXAT 4102444800123; XADD jobs 1-1 f v; XADD jobs 2-1 f v; XGROUP CREATE jobs g 0; "+
		"XGROUP CREATECONSUMER jobs g idle; XREADGROUP GROUP g ann COUNT 1 STREAMS jobs >; XDEL jobs 2-1")
	arrived := func(old *redis.Client) {
		t.Helper()
		ctx := t.Context()
		got := fmt.Sprint(old.PTTL(ctx, "text").Val() > time.Hour, old.XLen(ctx, "jobs").Val(), old.XPending(ctx, "jobs", "g").Val())
		contains(t, got, "true 1 &{1 1-1 1-1 map[ann:1]}")
		contains(t, fmt.Sprint(old.Do(ctx, "XINFO", "CONSUMERS", "jobs", "g").Val()), "ann", "idle")
	}
	piped, followed := startRedis(t, ""), startRedis(t, "", "--rename-command", "PEXPIRETIME", "", "--databases", "2")
	exported := at(t, n, "export").succeeds()
	contains(t, exported.stderr, "deletes no key")
	contains(t, pipeInto(t, piped.Options().Addr, exported.stdout), "errors: 0,")
	arrived(piped)
	startFollowing(t, "export", urlOf(followed), "--follow", "--addr", n.Addr).stop(os.Interrupt).succeeds("The copy is exact")
	arrived(followed)

	if !redis.HasErrorPrefix(followed.Do(t.Context(), "HPTTL").Err(), "unknown command") {
		return // Redis 7.4 keeps the expiries of fields
	}
	commands(t, n.Client(), "HSET h f v; HEXPIRE h 1000 FIELDS 1 f")
	at(t, n, "export", urlOf(followed)).failsAtLast("before 7.4", `"h"`)
	commands(t, n.Client(), "SELECT 5; SET far away")
	startFollowing(t, "export", urlOf(followed), "--follow", "--addr", n.Addr).stop(os.Interrupt).failsAtLast("not exact", `field expiries of "h"`, "database 5")
}
