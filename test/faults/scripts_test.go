package faults

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/testcluster"
)

func TestScriptsAreKnownEverywhere(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: steady})
	load := func(body string) string {
		sha, err := c.Follower().Client().ScriptLoad(ctx, body).Result()
		if err != nil {
			t.Fatal(err)
		}
		return sha
	}
	snapshotted := load("return 'snapshot'")
	for _, n := range c.Nodes {
		expect(t, n.Client(), "snapshot", "EVALSHA", snapshotted, 0)
		expect(t, n.Client(), "OK", "RAFT", "SNAPSHOT")
	}
	logged := load("return 'log'")
	c.KillAll()
	c.StartAll()
	c.AwaitReady()
	for _, n := range c.Nodes {
		lead(t, c, n)
		expect(t, c.Follower().Client(), "snapshot", "EVALSHA", snapshotted, 0)
		expect(t, n.Client(), "log", "EVALSHA", logged, 0)
	}
	expect(t, c.Follower().Client(), "OK", "SCRIPT", "FLUSH")
	expect(t, c.Leader().Client(), "[0 0]", "SCRIPT", "EXISTS", snapshotted, logged)
	c.AwaitConverged()
}

// Each run stores a random number and answers it, so a reply from a run that
// was not the applied one shows, as does a run that was applied twice.
func TestScriptsRunOnceThroughFailovers(t *testing.T) {
	t.Parallel()
	const script = `local n, luck = redis.call('INCR', 'runs'), tostring(math.random(1e9))
		redis.call('HSET', 'luck', n, luck)
		return n .. ' ' .. luck`
	c := testcluster.Start(t, testcluster.Options{Args: patient})
	home := c.Follower()
	var replies sync.Map
	var count atomic.Int64
	var stop atomic.Bool
	var clients sync.WaitGroup
	for range 8 {
		clients.Go(func() {
			for !stop.Load() {
				pipe := home.Client().Pipeline()
				runs := []*redis.Cmd{pipe.Eval(ctx, script, nil), pipe.Eval(ctx, script, nil)}
				if _, err := pipe.Exec(ctx); err != nil {
					t.Error(err)
					return
				}
				for _, run := range runs {
					n, luck, _ := strings.Cut(run.Val().(string), " ")
					replies.Store(n, luck)
					count.Add(1)
				}
			}
		})
	}
	halt := func() { stop.Store(true); clients.Wait() }
	defer halt()
	progress := func() {
		goal := count.Load() + 200
		eventually(t, "scripts", func() error {
			if got := count.Load(); got < goal && !t.Failed() {
				return fmt.Errorf("stuck at %d", got)
			}
			return nil
		})
	}
	for range 3 {
		victim := c.Active(home)[0]
		lead(t, c, victim)
		progress()
		victim.Kill()
		progress()
		victim.Start()
		c.AwaitReady()
	}
	halt()
	expect(t, home.Client(), fmt.Sprint(count.Load()), "GET", "runs")
	for n, luck := range home.Client().HGetAll(ctx, "luck").Val() {
		if got, _ := replies.Load(n); got != luck {
			t.Fatalf("run %s stored %s, and answered %v", n, luck, got)
		}
	}
	c.AwaitConverged()
}

// startScript runs a script that writes, and then spins.
func startScript(t *testing.T, c *testcluster.Cluster, at *testcluster.Node) <-chan *redis.Cmd {
	t.Helper()
	word := fmt.Sprint("spinning", counterNames.Add(1))
	reply := make(chan *redis.Cmd, 1)
	go func() {
		reply <- at.Client().Eval(ctx, `redis.call('INCR', 'runs') redis.log(redis.LOG_WARNING, ARGV[1]) while true do end`, nil, word)
	}()
	awaitLog(t, c.Leader(), word)
	return reply
}

func TestARunningScriptHoldsUpOnlyWrites(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: append([]string{"--script-timeout", "1m"}, steady...)})
	follower := c.Follower()
	expect(t, follower.Client(), "NOTBUSY No scripts in execution right now.", "SCRIPT", "KILL")
	expect(t, follower.Client(), "OK", "SET", "runs", 0)
	reply := startScript(t, c, follower)
	for _, n := range c.Nodes {
		expect(t, n.Client(), "0", "GET", "runs")
	}
	// The script starts again under the new leader.
	next := c.Active(follower, c.Leader())[0]
	lead(t, c, next)
	awaitLog(t, next, "spinning")
	expect(t, follower.Client(), "OK", "SCRIPT", "KILL")
	if err := (<-reply).Err(); !hasCode(err, "ERR Script killed by user") {
		t.Fatalf("the script got %v", err)
	}
	expect(t, follower.Client(), "1", "INCR", "runs")
	c.AwaitConverged()
}

// A write that has waited for a script must not count its time from the script's start.
func TestWritesGetBetweenSlowScripts(t *testing.T) {
	t.Parallel()
	const script = `redis.log(redis.LOG_WARNING, 'spinning') while not redis.call('GET', 'go') do end
		local t = redis.call('TIME') return t[1] * 1000 + t[2] / 1000`
	c := testcluster.Start(t, testcluster.Options{Args: append([]string{"--script-timeout", "1m"}, steady...)})
	client := c.Follower().Client()
	pipe := client.Pipeline()
	first, second := pipe.Eval(ctx, script, nil), pipe.Eval(ctx, script, nil)
	var done sync.WaitGroup
	done.Go(func() { _, _ = pipe.Exec(ctx) })
	awaitLog(t, c.Leader(), "spinning")
	began := time.Now()
	eventually(t, "a script that is slow", func() error {
		if time.Since(began) < 100*time.Millisecond {
			return fmt.Errorf("it has run for %v", time.Since(began))
		}
		return nil
	})
	sent := time.Now()
	done.Go(func() { client.Set(ctx, "go", 1, time.Hour) })
	eventually(t, "the write", func() error {
		client.ScriptKill(ctx)
		return answers(client, "1", "EXISTS", "go")
	})
	done.Wait()
	if !hasCode(first.Err(), "ERR Script killed") || second.Err() != nil && !hasCode(second.Err(), "ERR Script killed") {
		t.Fatalf("the scripts got %v and %v", first, second)
	}
	deadline, err := client.Do(ctx, "PEXPIRETIME", "go").Int64()
	if early := sent.Add(time.Hour).UnixMilli() - deadline; err != nil || early > 50 {
		t.Fatalf("the deadline is %d ms early: %v", early, err)
	}
}
